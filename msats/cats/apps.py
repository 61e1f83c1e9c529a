from django.apps import AppConfig
from django.db.models.signals import post_migrate


class CatsConfig(AppConfig):
    name = "msats.cats"
    verbose_name = "Change requests"

    def ready(self) -> None:
        from b2b import handlers
        from msats.cats import lodging, overnight, rulebook
        from registry import nights

        handlers.register("CATS", "CATSChangeRequest", handlers.Handler(apply=lodging.lodge))
        handlers.incoming_retailer_tests.append(lodging.is_incoming_retailer)
        nights.register(overnight.run)
        post_migrate.connect(rulebook.install_defaults, sender=self)
