from importlib import import_module

from django.apps import AppConfig
from django.db.backends.signals import connection_created


class SiteConfig(AppConfig):
    name = "msats.site"

    def ready(self) -> None:
        # Makes ours the app that every shared task sends through.
        import_module("msats.site.celery")
        connection_created.connect(import_module("msats.site.processes.heartbeat").on_connected)
