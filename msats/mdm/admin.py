from django.contrib import admin

from msats.mdm.models import Delivery, Price
from registry.admin.base import BeliefFilter, ReadOnlyAdmin, link


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ("recorded_at", "name", "versions")
    fields = (*list_display, "message")
    search_fields = ("name",)

    def message(self, row: Delivery) -> str:
        return (
            link(row.transaction.message) if row.transaction else "None: it was loaded from a file"
        )


@admin.register(Price)
class PriceAdmin(ReadOnlyAdmin):
    list_display = ("ends_at", "region", "rrp", "source", "recorded_at", "superseded_at")
    list_filter = (BeliefFilter, "region", "source")
    ordering = ("-ends_at", "region")
