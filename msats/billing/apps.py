from django.apps import AppConfig


class BillingConfig(AppConfig):
    name = "msats.billing"

    def ready(self) -> None:
        from msats.billing import files, issuing, overnight
        from msats.settlement import reducing
        from registry import nights

        files.register()
        reducing.on_results.append(issuing.bill)
        nights.register(overnight.run, last=True)
