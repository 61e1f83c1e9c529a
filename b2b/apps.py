from django.apps import AppConfig


class HubConfig(AppConfig):
    name = "b2b"
    verbose_name = "Hub"

    def ready(self) -> None:
        from b2b import processing
        from registry import nights

        nights.hold_while(processing.has_messages_from_before)
