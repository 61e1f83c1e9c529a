from django.apps import AppConfig


class RegistryConfig(AppConfig):
    name = "registry"

    def ready(self) -> None:
        from registry import findings
        from registry.core import nights
        from registry.procedures import meter_malfunctions

        nights.register(meter_malfunctions.run)
        nights.register(findings.run, last=True)
