"""Findings and notices."""

from typing import Any

from django.contrib import admin
from django.db.models import F, QuerySet
from django.http import HttpRequest

from registry.admin import wording
from registry.admin.base import CappedPaginator, ReadOnlyAdmin, nmi_link
from registry.models import Finding, Notice


class OpenFilter(admin.EmptyFieldListFilter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.title = "state"

    def choices(self, changelist: Any) -> Any:
        named = zip(super().choices(changelist), ("All", "Open", "Cleared"), strict=True)
        return [{**choice, "display": name} for choice, name in named]


@admin.register(Finding)
class FindingAdmin(ReadOnlyAdmin):
    list_display = fields = ("what_is_amiss", "at_nmi", "check_and_clause", "state")
    list_filter = (("cleared_date", OpenFilter), "key")
    search_fields = ("nmi",)
    search_help_text = "An NMI"
    paginator = CappedPaginator
    when_empty = (
        "Each night, checks look for what is amiss in the registry, such as an overdue test."
    )

    def what_is_amiss(self, row: Finding) -> str:
        return wording.sentence(row.detail)

    @admin.display(description="NMI", ordering="nmi")
    def at_nmi(self, row: Finding) -> str:
        return nmi_link(row.nmi)

    @admin.display(description="Check", ordering="key")
    def check_and_clause(self, row: Finding) -> str:
        return f"{row.key} ({row.clause})"

    @admin.display(ordering="raised_date")
    def state(self, row: Finding) -> str:
        if row.cleared_date:
            return f"Found on {row.raised_date}, and cleared on {row.cleared_date}"
        return f"Open since {row.raised_date}"


class TextAdmin(ReadOnlyAdmin):
    """Shows and searches `shown_X` for each X of its `texts`, so that parts can be hidden."""

    texts: tuple[str, ...] = ()
    paginator = CappedPaginator

    def readable(self, request: HttpRequest, column: str) -> Any:
        return F(column)

    def get_queryset(self, request: HttpRequest) -> QuerySet:
        shown = {f"shown_{name}": self.readable(request, name) for name in self.texts}
        rows: QuerySet = super().get_queryset(request).annotate(**shown)
        return rows


@admin.register(Notice)
class NoticeAdmin(TextAdmin):
    texts = ("message",)
    list_display = fields = ("when", "sent_to", "at_nmi", "notice")
    search_fields = ("participant_id", "nmi")
    search_help_text = "A participant's ID, or an NMI"
    when_empty = "A participant is sent a notice of a change that it did not ask for."

    @admin.display(ordering="id")
    def when(self, row: Notice) -> str:
        return wording.minute(row.recorded_at)

    @admin.display(ordering="participant_id")
    def sent_to(self, row: Notice) -> str:
        return wording.participant(row.participant_id)

    @admin.display(description="NMI", ordering="nmi")
    def at_nmi(self, row: Notice) -> str:
        return nmi_link(row.nmi)

    def notice(self, row: Any) -> str:
        return str(row.shown_message)
