from django.apps import AppConfig


class HubConfig(AppConfig):
    name = "b2b"
    verbose_name = "Hub"
