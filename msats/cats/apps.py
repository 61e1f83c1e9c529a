from django.apps import AppConfig
from django.db.models.signals import post_migrate


class CatsConfig(AppConfig):
    name = "msats.cats"
    verbose_name = "Change requests"

    def ready(self) -> None:
        from b2b import handlers
        from msats.cats import inbound, lodging, overnight, rulebook, sync
        from registry import nights

        for (group, name), handler in inbound.HANDLERS.items():
            handlers.register(group, name, handler)
        handlers.queries.extend(sync.QUERIES)
        handlers.incoming_retailer_tests.append(lodging.is_incoming_retailer)
        nights.register(overnight.run)
        post_migrate.connect(rulebook.install_defaults, sender=self)
