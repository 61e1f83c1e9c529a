from django.apps import AppConfig


class HubConfig(AppConfig):
    name = "b2b"
    verbose_name = "Hub"

    def ready(self) -> None:
        from b2b import handlers, processing, retention, status_reports
        from registry import nights

        handlers.queries.extend(status_reports.QUERIES)
        nights.hold_while(processing.has_messages_from_before)
        nights.register(retention.nightly)
