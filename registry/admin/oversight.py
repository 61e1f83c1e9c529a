"""Findings, notices and the audit trail."""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.utils.html import format_html_join
from django.utils.text import capfirst

from registry.admin.actions import MAX_ROWS
from registry.admin.base import ReadOnlyAdmin, link, table
from registry.admin.dated import column, titles
from registry.market_folder.layout import FILES
from registry.models import Change, Finding, Notice


@admin.register(Finding)
class FindingAdmin(ReadOnlyAdmin):
    list_display = fields = ("key", "nmi", "detail", "clause", "raised_date", "cleared_date")
    list_filter = (("cleared_date", admin.EmptyFieldListFilter), "key")
    search_fields = ("nmi",)


@admin.register(Notice)
class NoticeAdmin(ReadOnlyAdmin):
    list_display = fields = ("recorded_at", "participant_id", "nmi", "message")
    search_fields = ("participant_id", "nmi")


@admin.register(Change)
class ChangeAdmin(ReadOnlyAdmin):
    list_display = ("recorded_at", "actor", "channel", "summary")
    fields = (*list_display, "before_and_after")
    search_fields = ("actor", "channel", "summary")
    ordering = ("-recorded_at",)

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if change := super().get_object(request, *args, **kwargs):
            viewable = (self.admin_site.get_model_admin(file.table) for file in FILES)
            change.tables = [each.model for each in viewable if each.has_view_permission(request)]
        return change

    @admin.display(description=f"Before and after (the first {MAX_ROWS} rows of each table)")
    def before_and_after(self, change: Any) -> str:
        at, parts = change.recorded_at, []
        for model in change.tables:
            touched = model.objects.filter(Q(recorded_at=at) | Q(superseded_at=at))
            rows: list[Any] = list(
                touched.order_by(*model.KEY, "recorded_at", "from_date")[:MAX_ROWS]
            )
            stated = [
                name
                for name in model.shown()
                if any(getattr(row, name) != model.defaults()[name] for row in rows)
            ]
            columns = [
                column(model, name) for name in (*model.KEY, "from_date", "to_date", *stated)
            ]
            header = ["", *titles(columns)]
            body = [
                [
                    link(row, "After" if row.recorded_at == at else "Before"),
                    *(c(row) for c in columns),
                ]
                for row in rows
            ]
            if rows:
                parts.append((capfirst(model._meta.verbose_name_plural), table(header, body)))
        return (
            format_html_join("", '<p class="font-semibold mt-2">{}</p>{}', parts)
            or "No standing data"
        )
