from django.apps import AppConfig
from django.conf import settings
from django.contrib import admin
from django.db.models.signals import post_migrate


class ConsoleConfig(AppConfig):
    name = "msats.console"
    verbose_name = "Portal"

    def ready(self) -> None:
        from msats.console import groups, theme

        settings.UNFOLD = theme.SETTINGS
        admin.site = admin.sites.site = theme.Site()
        post_migrate.connect(groups.install, sender=self)
