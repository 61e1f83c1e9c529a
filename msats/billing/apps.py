from django.apps import AppConfig


class BillingConfig(AppConfig):
    name = "msats.billing"

    def ready(self) -> None:
        from msats.billing import files, issuing, overnight, prudentials
        from msats.settlement import reducing, runs
        from registry import nights

        files.register()
        reducing.on_results.append(issuing.bill)
        runs.on_end.append(prudentials.after_run)
        nights.register(overnight.run, last=True)
