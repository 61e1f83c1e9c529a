from django.apps import AppConfig


class RegistryConfig(AppConfig):
    name = "registry"

    def ready(self) -> None:
        from registry import findings, malfunctions, nights

        nights.register(malfunctions.run)
        nights.register(findings.run, last=True)
