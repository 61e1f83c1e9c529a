from importlib import import_module

from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "msats.site"

    def ready(self) -> None:
        # Makes ours the app that every shared task sends through.
        import_module("msats.site.celery")
