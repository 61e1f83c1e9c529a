from django.contrib import admin

from msats.mdm.models import Price
from registry.admin.base import CappedPaginator, HistoryFilter, ReadOnlyAdmin


@admin.register(Price)
class PriceAdmin(ReadOnlyAdmin):
    list_display = ("ends_at", "region", "price", "source", "recorded_at", "superseded_at")
    fields = list_display
    readonly_fields = ("price",)
    list_filter = (HistoryFilter, "region", "source")
    ordering = ("-ends_at", "region")
    paginator = CappedPaginator
    about = f"Each region's spot price. Only the latest {CappedPaginator.LIMIT:,} are listed."
    when_empty = "They are loaded from AEMO's price files."

    @admin.display(description="Price ($/MWh)")
    def price(self, row: Price) -> str:
        is_whole_cents = row.rrp == round(row.rrp, 2)
        return f"{row.rrp:,.2f}" if is_whole_cents else f"{row.rrp.normalize():,f}"
