from django.apps import AppConfig


class SettlementConfig(AppConfig):
    name = "msats.settlement"
