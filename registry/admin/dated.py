"""The pages that every bitemporal table has: list, detail with history, add, change and end."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils.text import capfirst
from unfold.decorators import action

from registry.admin.actions import MAX_ROWS, OperationAdmin
from registry.admin.base import HistoryFilter, link, table
from registry.admin.forms import DatedForm, RowForm, initial
from registry.changes.operations import change_standing_data
from registry.core import clock, shadow
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.market_folder.columns import cell
from registry.models import Change, Dated
from registry.timelines import locking
from registry.timelines.draft import Table

Column = Callable[[Dated], str]


def column(model: Table, name: str) -> Column:
    """A column as the market folder writes it, so that an open end is blank."""
    label = getattr(model._meta.get_field(name), "verbose_name", name)

    @admin.display(description=label, ordering=name)
    def shown(row: Dated) -> str:
        value = getattr(row, name)
        return value if isinstance(value, str) else cell(name, value).lstrip("'")

    shown.__name__ = name
    return shown


def rows_table(rows: Iterable[Dated], model: Table, names: Sequence[str]) -> str:
    """These columns and the days of each row. The first column links to the row."""
    columns = _columns_with_days(model, names)
    return table(titles(columns), (_cells(row, columns) for row in rows))


def _history_table(rows: Iterable[Dated], model: Table, names: Sequence[str]) -> str:
    columns = _columns_with_days(model, names)
    header = [*titles(columns), "Recorded at", "Superseded at"]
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

    def __init__(self, model: Table, site: admin.AdminSite) -> None:
        super().__init__(model, site)
        self.ordering = (*model.KEY, "from_date", "recorded_at")
        self.list_filter = (HistoryFilter, *self.filters)
        self.list_display = [
            *(column(model, name) for name in (*model.KEY, *self.columns, "from_date", "to_date")),
            "recorded_at",
            "superseded_at",
        ]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        """Leaves out the details that the row does not have."""
        stated = [
            name
            for name in self.model.shown()
            if name in self.columns or getattr(obj, name) not in ("", None, False, [])
        ]
        fields = [*self.model.KEY, "days", *stated, *self.related, "recorded_by", "history"]
        return [(None, {"fields": fields})]

    def days(self, row: Dated) -> str:
        first, last = (cell(name, getattr(row, name)) for name in ("from_date", "to_date"))
        days = f"From {first or 'the beginning'}" + (f" to {last}" if last else ", with no end")
        return f"{days} (no longer believed)" if row.superseded_at else days

    def recorded_by(self, row: Dated) -> str:
        change = Change.objects.filter(recorded_at=row.recorded_at).first()
        return link(change, f"{change.actor}, through {change.channel}") if change else ""

    def _versions(self, key: Iterable[str]) -> Any:
        return self.model.objects.filter(**dict(zip(self.model.KEY, key, strict=True)))

    @admin.display(description="Every version")
    def history(self, row: Dated) -> str:
        versions = self._versions(getattr(row, name) for name in row.KEY)
        latest = versions.order_by("-recorded_at", "from_date")[:MAX_ROWS]
        return _history_table(latest, self.model, self.columns)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_model_permission(request, "add") and not _is_shadow(request)

    def has_change_row_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return self.has_model_permission(request, "change")

    def has_end_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return bool(self.model.REMOVABLE) and self.has_model_permission(request, "change")

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        given = {"from_date": clock.today(), **self.model.defaults(), **request.GET.dict()}
        form = self.row_form(self.model, None, request.POST or None, initial=given)

        def add(entry: Entry) -> Dated | None:
            entry.lock([locking.name_of(self.model, form.key[0])])
            days = (form.cleaned_data["from_date"], form.cleaned_data["to_date"])
            taken = self._versions(form.key).as_at(None).during(*days).first()
            if taken and not self.has_change_row_permission(request):
                raise Refused(f"{taken} exists on those days, and you may only add")
            if taken and not self.model.REMOVABLE:
                raise Refused(f"{taken} exists on those days already; change it from its own page")
            return self._apply(entry, form)

        return self.form_page(request, f"Add {self.opts.verbose_name}", form, add)

    @action(description="Change", url_path="state", permissions=["change_row"])
    def change_row(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        form = self.row_form(self.model, row, request.POST or None, initial=self._from_today(row))
        note = "What you edit becomes true on these days. Other days, and the history, are kept."
        return self.form_page(request, f"Change {row}", form, lambda e: self._apply(e, form), note)

    @action(description="End", url_path="end", permissions=["end"])
    def end_row(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        days = initial(row, ["to_date"]) | self._from_today(row)
        form = DatedForm(self.model, request.POST or None, initial=days)

        def end(entry: Entry) -> None:
            key = tuple(getattr(row, name) for name in row.KEY)
            change_standing_data(entry=entry, edits=[form.edit(self.model, key, None)])

        return self.form_page(request, f"End {row}", form, end, "It will not hold on these days.")

    def _from_today(self, row: Dated) -> dict[str, Any]:
        return {"from_date": min(max(clock.today(), row.from_date), row.to_date)}

    def _apply(self, entry: Entry, form: RowForm) -> Dated | None:
        form.warnings = change_standing_data(entry=entry, edits=form.edits()).warnings
        row: Dated | None = (
            self._versions(form.key).as_at(None).on(form.cleaned_data["from_date"]).first()
        )
        return row
