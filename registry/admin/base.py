"""What every app's admin pages share."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import conditional_escape, format_html
from django.utils.text import capfirst
from unfold.admin import ModelAdmin

from registry.admin import visitor
from registry.core import audit, clock
from registry.models import Dated, Nmi


class CappedPaginator(Paginator):
    """Counts only so far, since nobody pages further. A filter or a search finds the rest."""

    LIMIT = 5000

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[: self.LIMIT].count())


class ShortSearchAdmin(ModelAdmin):
    MAX_SEARCH = 200
    # What an empty list says of where its entries come from.
    when_empty = ""
    # What its entries are, in a sentence above the list.
    about = ""
    list_before_template = "registry/about.html"

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        listing = super().get_changelist_instance(request)
        listing.title = capfirst(self.opts.verbose_name_plural)
        if not (listing.query or listing.get_filters_params()):
            # The theme would offer to "Show all" of a list that leaves nothing out.
            listing.full_result_count = listing.result_count
        return listing

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        if context["title"] == f"View {self.opts.verbose_name}":
            context["title"] = capfirst(self.opts.verbose_name)
        return super().render_change_form(request, context, *args, **kwargs)

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        """Each word is a condition on each column, and thousands take minutes to plan."""
        if len(search_term) > self.MAX_SEARCH:
            messages.error(request, f"A search may have at most {self.MAX_SEARCH} characters.")
            return queryset.none(), False
        return super().get_search_results(request, queryset, search_term)


class SecretSafeAdmin(ShortSearchAdmin):
    def lookup_allowed(self, lookup: str, value: Any, request: HttpRequest) -> bool:
        """A filter on a secret column would give it away a letter at a time."""
        is_secret = lookup.split("__")[0] in getattr(self.model, "SECRET", ())
        return not is_secret and bool(super().lookup_allowed(lookup, value, request))

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        """Django would link to a related row even for a user who may not open it."""
        fieldsets = super().get_fieldsets(request, obj)
        if not obj or self.has_change_permission(request, obj):
            return fieldsets
        related = {each.name: _related_link(each) for each in self.opts.fields if each.is_relation}
        return [
            (title, {**options, "fields": [related.get(name, name) for name in options["fields"]]})
            for title, options in fieldsets
        ]


class ReadOnlyAdmin(SecretSafeAdmin):
    """Market data changes only through its operations, never by editing a row."""

    show_full_result_count = False

    def get_list_display(self, request: HttpRequest) -> Any:
        """A table with history shows its record times only when that history is asked for."""
        shown = super().get_list_display(request)
        if HistoryFilter not in self.list_filter:
            return shown
        plain = [each for each in shown if each not in ("recorded_at", "superseded_at")]
        return [*plain, recorded, replaced] if HistoryFilter.is_asked(request) else plain

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False


def _related_link(field: Any) -> Any:
    @admin.display(description=field.verbose_name)
    def shown(row: Model) -> str:
        related = getattr(row, field.name)
        return link(related) if related else "-"

    shown.__name__ = field.name
    return shown


@admin.display(description="Recorded", ordering="recorded_at")
def recorded(row: Any) -> Any:
    return row.recorded_at


@admin.display(description="Replaced", ordering="superseded_at")
def replaced(row: Any) -> Any:
    return row.superseded_at


class HistoryFilter(admin.SimpleListFilter):
    """Shows the current versions, unless asked for more or less."""

    title = "history"
    parameter_name = "show"

    @classmethod
    def is_asked(cls, request: HttpRequest | None) -> bool:
        return bool(request and request.GET.get(cls.parameter_name) == "all")

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        today = [("today", "In force today")] if issubclass(model_admin.model, Dated) else []
        return [*today, ("all", "With replaced versions")]

    def choices(self, changelist: Any) -> Any:
        current, *others = super().choices(changelist)
        return [{**current, "display": "Current versions"}, *others]

    def queryset(self, request: HttpRequest, queryset: Any) -> QuerySet:
        rows = queryset if self.value() == "all" else queryset.as_at(None)
        dated = issubclass(queryset.model, Dated)
        return rows.on(clock.today()) if self.value() == "today" and dated else rows  # type: ignore[no-any-return]


def route(model: type[Model], view: str) -> str:
    return f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}"


def link(row: Model, text: object = None) -> str:
    """Only the text, for a user who may not open the row."""
    if not visitor.may_view(type(row)):
        return format_html("{}", text or row)
    return anchor(reverse(route(type(row), "change"), args=[row.pk]), text or row)


def nmi_link(nmi: str) -> str:
    if not (nmi and visitor.may_view(Nmi)):
        return conditional_escape(nmi)
    return anchor(reverse("console:nmi", args=[nmi]), nmi)


def anchor(url: str, text: object) -> str:
    return format_html('<a class="plain" href="{}">{}</a>', url, text)


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    numbers: int = 0,
    empty: str = "None.",
    wraps: bool = False,
) -> str:
    """Cells are escaped unless they are already safe. The last `numbers` columns are figures."""
    context = {
        "header": header,
        "rows": list(rows),
        "numbers": numbers,
        "empty": empty,
        "wraps": wraps,
    }
    return render_to_string("registry/table.html", context)


def preformatted(text: str, limit: int = 100_000) -> str:
    more = f"\n... and {len(text) - limit:,} more characters" if len(text) > limit else ""
    return format_html(
        '<pre style="overflow-x: auto; font-size: 12px">{}{}</pre>', text[:limit], more
    )


class AuditedAdmin(SecretSafeAdmin):
    """For settings that are edited in place: the audit entry holds their before and after."""

    def save_model(self, request: HttpRequest, obj: Model, form: Any, change: bool) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            before = self._stored(obj.pk)
            super().save_model(request, obj, form, change)
            if (after := self._stored(obj.pk)) != before or form.has_changed():
                entry.notes.append(f"{obj}: before {before}; after {after}")

    def delete_model(self, request: HttpRequest, obj: Model) -> None:
        self.delete_queryset(request, self.model._default_manager.filter(pk=obj.pk))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            entry.notes.extend(f"{row}: before {self._stored(row.pk)}; deleted" for row in queryset)
            super().delete_queryset(request, queryset)

    def _stored(self, pk: Any) -> str:
        row = self.model._default_manager.filter(pk=pk).values().first() or {}
        for name in getattr(self.model, "SECRET", ()):
            if row.get(name):
                row[name] = "(secret)"
        return ", ".join(f"{name}={value}" for name, value in row.items() if name != "id") or "none"
