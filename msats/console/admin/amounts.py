"""Notices and the audit trail, with their amounts hidden from those who may not see statements."""

from typing import Any

from django.contrib import admin
from django.db.models import F, Func, QuerySet, TextField, Value
from django.http import HttpRequest

from registry.admin import oversight
from registry.admin.base import ReadOnlyAdmin
from registry.models import Change, Notice

# As `msats.billing.items.money` writes them.
_AMOUNT = r"-?\$[0-9,]*[0-9](\.[0-9]+)?"

admin.site.unregister([Change, Notice])


class _HidesAmounts(ReadOnlyAdmin):
    """Shows and searches `text`, which the database makes from the column `with_amounts`."""

    with_amounts: str

    def get_queryset(self, request: HttpRequest) -> QuerySet:
        text: Any = F(self.with_amounts)
        if not request.user.has_perm("billing.view_statement"):
            replacing = Value(_AMOUNT), Value("(an amount)"), Value("g")
            text = Func(text, *replacing, function="regexp_replace", output_field=TextField())
        rows: QuerySet = super().get_queryset(request).annotate(text=text)
        return rows

    def lookup_allowed(self, lookup: str, value: Any, request: HttpRequest) -> bool:
        """A filter on the column would give an amount away a digit at a time."""
        is_the_column = lookup.split("__")[0] == self.with_amounts
        return not is_the_column and super().lookup_allowed(lookup, value, request)


@admin.register(Notice)
class NoticeAdmin(_HidesAmounts, oversight.NoticeAdmin):
    with_amounts = "message"
    list_display = fields = ("recorded_at", "participant_id", "nmi", "message_")

    def message_(self, row: Any) -> str:
        return str(row.text)


@admin.register(Change)
class ChangeAdmin(_HidesAmounts, oversight.ChangeAdmin):
    with_amounts = "summary"
    list_display = ("recorded_at", "actor", "channel", "summary_")
    fields = (*list_display, "before_and_after")
    search_fields = ("actor", "channel", "text")

    def summary_(self, row: Any) -> str:
        return str(row.text)
