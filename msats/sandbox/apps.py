from django.apps import AppConfig
from django.conf import settings


class SandboxConfig(AppConfig):
    name = "msats.sandbox"

    def ready(self) -> None:
        from msats.sandbox.simulated import simulation
        from registry.core import jobs

        if settings.SANDBOX:
            jobs.sweeps.append(simulation.sweep)
