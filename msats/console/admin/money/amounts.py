"""Notices and the audit trail, with their amounts hidden from those who may not see statements."""

from typing import Any

from django.contrib import admin
from django.db.models import Func, TextField, Value
from django.http import HttpRequest

from registry.admin import audit_trail, oversight
from registry.models import Change, Notice

# As `msats.billing.items.money` writes them.
_AMOUNT = r"-?\$[0-9,]*[0-9](\.[0-9]+)?"

admin.site.unregister([Change, Notice])


class _HidesAmounts(oversight.TextAdmin):
    def readable(self, request: HttpRequest, column: str) -> Any:
        text = super().readable(request, column)
        if request.user.has_perm("billing.view_statement"):
            return text
        replacing = Value(_AMOUNT), Value("(an amount)"), Value("g")
        return Func(text, *replacing, function="regexp_replace", output_field=TextField())

    def lookup_allowed(self, lookup: str, value: Any, request: HttpRequest) -> bool:
        """A filter on the column would give an amount away a digit at a time."""
        is_the_column = lookup.split("__")[0] in self.texts
        return not is_the_column and super().lookup_allowed(lookup, value, request)


@admin.register(Notice)
class NoticeAdmin(_HidesAmounts, oversight.NoticeAdmin):
    pass


@admin.register(Change)
class ChangeAdmin(_HidesAmounts, audit_trail.ChangeAdmin):
    pass
