from django.apps import AppConfig


class SettlementConfig(AppConfig):
    name = "msats.settlement"

    def ready(self) -> None:
        from b2b import handlers
        from msats.settlement.models import AreaSetting, SapsPrice
        from msats.settlement.reports import hub_handlers
        from registry.market_folder import layout

        layout.register("local_area_settings.csv", AreaSetting, "local_area DATES differencing")
        layout.register("saps_prices.csv", SapsPrice, "region DATES price")
        handlers.register("MDMT", "ReportRequest", handlers.read_only_handler(hub_handlers.answer))
