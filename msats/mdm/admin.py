from typing import Any

from django.contrib import admin
from django.http import HttpRequest, QueryDict

from msats.mdm.models import Delivery, Price
from msats.mdm.readings import completeness
from registry.admin.base import HistoryFilter, ReadOnlyAdmin, link, table
from registry.core import clock
from registry.core.market_time import DAY


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ("recorded_at", "name", "versions")
    fields = (*list_display, "message")
    search_fields = ("name",)
    list_before_template = "mdm/completeness.html"

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        # Only when asked for, since it reads every datastream.
        if "completeness" not in request.GET:
            return super().changelist_view(request, extra_context)
        request.GET, yesterday = QueryDict(), clock.today() - DAY
        rows = completeness.tallies(yesterday - 6 * DAY, yesterday, clock.latest())
        shown = table(["Day", "MDP", "Datastreams", "Received", "All actual"], rows)
        return super().changelist_view(request, {"completeness": shown})

    def message(self, row: Delivery) -> str:
        return (
            link(row.transaction.message) if row.transaction else "None: it was loaded from a file"
        )


@admin.register(Price)
class PriceAdmin(ReadOnlyAdmin):
    list_display = ("ends_at", "region", "rrp", "source", "recorded_at", "superseded_at")
    list_filter = (HistoryFilter, "region", "source")
    ordering = ("-ends_at", "region")
