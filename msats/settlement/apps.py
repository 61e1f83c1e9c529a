from django.apps import AppConfig


class SettlementConfig(AppConfig):
    name = "msats.settlement"

    def ready(self) -> None:
        from b2b import handlers
        from msats.settlement.analysis.breakdowns import stored_breakdowns
        from msats.settlement.inputs import flagged_readings, substitutions
        from msats.settlement.models import AreaSetting, SapsPrice
        from msats.settlement.reports import hub_handlers
        from msats.settlement.runs import run_results
        from registry.core import jobs
        from registry.market_folder import layout

        layout.register("local_area_settings.csv", AreaSetting, "local_area DATES differencing")
        layout.register("saps_prices.csv", SapsPrice, "region DATES price")
        run_results.on_results += [substitutions.unusable_readings, flagged_readings.record]
        jobs.sweeps.append(stored_breakdowns.sweep)
        reports = handlers.read_only_handler(hub_handlers.answer, hub_handlers.priority)
        handlers.register("MDMT", "ReportRequest", reports)
