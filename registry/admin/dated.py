"""The pages that every bitemporal table has: list, detail with history, add, change and end."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html
from django.utils.text import capfirst
from unfold.decorators import action

from registry.admin import visitor, wording
from registry.admin.actions import MAX_ROWS, OperationAdmin
from registry.admin.base import CappedPaginator, HistoryFilter, anchor, link, nmi_link, table
from registry.admin.forms import DatedForm, RowForm, initial
from registry.changes.operations import change_standing_data
from registry.core import clock, shadow
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.models import Change, Dated, Nmi
from registry.nmi import PATTERN as NMI
from registry.timelines import locking
from registry.timelines.draft import NMI_TABLES, Table

Column = Callable[[Dated], str]


def column(model: Table, name: str) -> Column:
    """A column in words, with a name beside a code. An open end is blank."""
    # A code's own table has its name in another column.
    is_own_code = model in wording.NAMING_TABLES and (name,) == model.KEY

    @admin.display(description=wording.label(model, name), ordering=name)
    def shown(row: Dated) -> str:
        value = getattr(row, name)
        return str(value) if is_own_code else wording.value(model, name, value)

    shown.__name__ = name
    return shown


def _linked_nmi(model: Table, name: str) -> Column:
    @admin.display(description=wording.label(model, name))
    def shown(row: Dated) -> str:
        nmi = getattr(row, name)
        # Some tables, such as the issued NMIs, may name one that does not exist yet.
        return nmi_link(nmi) if Nmi.objects.filter(nmi=nmi).exists() else str(nmi)

    shown.__name__ = name
    return shown


def rows_table(rows: Iterable[Dated], model: Table, names: Sequence[str]) -> str:
    """These columns and the days of each row. The first column links to the row."""
    columns = _columns_with_days(model, names)
    return table(titles(columns), (_cells(row, columns) for row in rows), wraps=True)


def _history_table(rows: Iterable[Dated], model: Table, names: Sequence[str]) -> str:
    columns = _columns_with_days(model, names)
    header = [*titles(columns), "Recorded", "Replaced"]
    return table(
        header, ([*_cells(row, columns), row.recorded_at, row.superseded_at] for row in rows)
    )


def titles(columns: Sequence[Column]) -> list[str]:
    return [capfirst(getattr(each, "short_description", "")) for each in columns]


def _columns_with_days(model: Table, names: Sequence[str]) -> list[Column]:
    return [column(model, name) for name in (*names, "from_date", "to_date")]


def _cells(row: Dated, columns: Sequence[Column]) -> list[str]:
    first, *rest = (each(row) for each in columns)
    return [link(row, first or "(blank)"), *rest]


def _is_shadow(request: HttpRequest) -> bool:
    """A shadow changes only by loading files. Every page asks this once for each table."""
    if "is_shadow" not in vars(request):
        vars(request)["is_shadow"] = bool(shadow.owner())
    return bool(vars(request)["is_shadow"])


class DatedAdmin(OperationAdmin):
    """For a table with history. A form's edits go through the registry's one write path."""

    columns: tuple[str, ...] = ()
    filters: tuple[str, ...] = ()
    related: tuple[str, ...] = ()
    row_form: Any = RowForm
    actions_detail = ["change_row", "end_row"]
    change_form_outer_before_template = "registry/version.html"
    when_empty = "They are added here, or loaded from a market folder."

    def __init__(self, model: Table, site: admin.AdminSite) -> None:
        super().__init__(model, site)
        self.ordering = (*model.KEY, "from_date", "recorded_at")
        self.list_filter = (HistoryFilter, *self.filters)
        names = (*model.KEY, *self.columns, "from_date", "to_date")
        self.list_display = [column(model, name) for name in names]
        if model in NMI_TABLES:
            self.paginator = CappedPaginator

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        """A whole NMI is found by its index. Any other search reads the table."""
        nmi = search_term.strip().upper()
        is_nmi = self.model.KEY[0] == "nmi" and NMI.fullmatch(nmi)
        if is_nmi and Nmi.objects.filter(nmi=nmi).exists():
            return queryset.filter(nmi=nmi), False
        return super().get_search_results(request, queryset, search_term)

    def get_list_display_links(self, request: HttpRequest, list_display: Any) -> Any:
        """A code can be opened by its name too."""
        named = [
            each for each in list_display[1:] if getattr(each, "__name__", "") == "description"
        ]
        return [*super().get_list_display_links(request, list_display), *named]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        """Leaves out the details that the row does not have."""
        stated = [
            name
            for name in (*self.model.KEY, *self.model.shown())
            if name != "identity"
            and (name in self.columns or getattr(obj, name) not in ("", None, False, []))
        ]
        shown = [
            (_linked_nmi if name == "nmi" and self.model is not Nmi else column)(self.model, name)
            for name in stated
        ]
        return [(None, {"fields": [*shown, *self.related, "recorded_by", "history"]})]

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> Any:
        row = context["original"]
        context["version"] = {"title": capfirst(wording.subject(row)), "days": self.days(row)}
        if row.superseded_at:
            context["version"] |= self._replacement(row)
            context["actions_detail"] = []
        return super().render_change_form(request, context, *args, **kwargs)

    def _replacement(self, row: Dated) -> dict[str, str]:
        assert row.superseded_at
        when = wording.minute(row.superseded_at)
        change = Change.objects.filter(recorded_at=row.superseded_at).first()
        by = (
            link(change, f"a change by {change.actor} at {when}")
            if change
            else f"a change at {when}"
        )
        now = self._versions(getattr(row, name) for name in row.KEY).as_at(None).order_by("to_date")
        current = now.on(clock.today()).first() or now.last()
        return {
            "replaced": format_html("This is an old version. It was replaced in {}.", by),
            "current": link(current, "See the current version")
            if current
            else "It has been ended.",
        }

    def days(self, row: Dated) -> str:
        verb = "applied" if row.superseded_at else "applies"
        return f"This version {verb} {wording.days(row.from_date, row.to_date)}."

    def recorded_by(self, row: Dated) -> str:
        if not (change := Change.objects.filter(recorded_at=row.recorded_at).first()):
            return ""
        return link(change, wording.author(change))

    def _versions(self, key: Iterable[str]) -> Any:
        return self.model.objects.filter(**dict(zip(self.model.KEY, key, strict=True)))

    @admin.display(description="Over time")
    def history(self, row: Dated) -> str:
        versions = self._versions(getattr(row, name) for name in row.KEY)
        if HistoryFilter.is_asked(visitor.request()):
            latest = versions.order_by("-recorded_at", "from_date")[:MAX_ROWS]
            return _history_table(latest, self.model, self.columns)
        current = versions.as_at(None).order_by("from_date")[:MAX_ROWS]
        more = versions.exclude(superseded_at=None).exists()
        return format_html(
            "{}<p>{}</p>",
            rows_table(current, self.model, self.columns),
            anchor("?show=all", "Show the replaced versions too") if more else "",
        )

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_model_permission(request, "add") and not _is_shadow(request)

    def has_change_row_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return self.has_model_permission(request, "change") and not _is_shadow(request)

    def has_end_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return bool(self.model.REMOVABLE) and self.has_change_row_permission(request)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        given = {"from_date": clock.today(), **self.model.defaults(), **request.GET.dict()}
        form = self.row_form(self.model, None, request.POST or None, initial=given)

        def add(entry: Entry) -> Dated | None:
            entry.lock([locking.name_of(self.model, form.key[0])])
            days = (form.cleaned_data["from_date"], form.cleaned_data["to_date"])
            taken = self._versions(form.key).as_at(None).during(*days).first()
            key = self.model.KEY[-1]
            if taken and not self.has_change_row_permission(request):
                raise Refused(f"{taken} exists on those days, and you may only add", about=key)
            if taken and not self.model.REMOVABLE:
                why = f"{taken} exists on those days already; change it from its own page"
                raise Refused(why, about=key)
            return self._apply(entry, form)

        return self.form_page(request, f"Add {self.opts.verbose_name}", form, add, self.about)

    @action(description="Change", url_path="state", permissions=["change_row"])
    def change_row(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        form = self.row_form(self.model, row, request.POST or None, initial=self._from_today(row))
        note = (
            "What you edit applies on the days that you give. To correct the past, give an "
            "earlier From: you will see what that changes before it is saved."
        )
        title = f"Change {wording.subject(row)}"
        return self.form_page(request, title, form, lambda e: self._apply(e, form), note)

    @action(description="End", url_path="end", permissions=["end"])
    def end_row(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        days = initial(row, ["to_date"]) | self._from_today(row)
        form = DatedForm(self.model, request.POST or None, initial=days)
        form.fields["to_date"].help_text = "Its last day out of force. Empty means for good."

        def end(entry: Entry) -> None:
            key = tuple(getattr(row, name) for name in row.KEY)
            change_standing_data(entry=entry, edits=[form.edit(self.model, key, None)])

        note = "From is the first day on which it no longer applies."
        return self.form_page(request, f"End {wording.subject(row)}", form, end, note, "End")

    def _from_today(self, row: Dated) -> dict[str, Any]:
        return {"from_date": min(max(clock.today(), row.from_date), row.to_date)}

    def _apply(self, entry: Entry, form: RowForm) -> Dated | None:
        form.warnings = change_standing_data(entry=entry, edits=form.edits()).warnings
        row: Dated | None = (
            self._versions(form.key).as_at(None).on(form.cleaned_data["from_date"]).first()
        )
        return row
