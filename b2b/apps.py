from django.apps import AppConfig
from django.conf import settings


class HubConfig(AppConfig):
    name = "b2b"
    verbose_name = "Hub"

    def ready(self) -> None:
        from b2b import handlers
        from b2b.archive import retention
        from b2b.inbound import message_worker
        from b2b.reports import status_reports
        from registry.core import nights

        handlers.sync_operations.extend(status_reports.OPERATIONS)
        nights.hold_while(message_worker.has_messages_from_before)
        if settings.ARCHIVE_DAYS:
            nights.register(nights.Work(name="archive", run=retention.nightly, is_atomic=False))
