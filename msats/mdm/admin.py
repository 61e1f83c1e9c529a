from django.contrib import admin

from msats.mdm.models import Price
from registry.admin.base import HistoryFilter, ReadOnlyAdmin


@admin.register(Price)
class PriceAdmin(ReadOnlyAdmin):
    list_display = ("ends_at", "region", "rrp", "source", "recorded_at", "superseded_at")
    list_filter = (HistoryFilter, "region", "source")
    ordering = ("-ends_at", "region")
