from django.apps import AppConfig

_REQUESTS = "change requests"


class RegistryConfig(AppConfig):
    name = "registry"

    def ready(self) -> None:
        from registry import findings
        from registry.changes import notices
        from registry.core import nights
        from registry.procedures import meter_malfunctions

        for work in (
            nights.Work(name="meter repairs", run=meter_malfunctions.run, after=(_REQUESTS,)),
            nights.Work(name="findings", run=findings.run, after=(_REQUESTS, "meter repairs")),
        ):
            nights.register(work)
        nights.on_failure.append(notices.notify_of_failed_night)
