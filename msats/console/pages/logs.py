"""Lists that run from the newest back, and cost the same however many rows are behind them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from django import forms
from django.db.models import F, Q, QuerySet
from django.template.loader import render_to_string
from django.utils.html import format_html

from msats.console.pages.base import PAGE_SIZE, Viewer, aside, form_html
from msats.console.pages.verdicts import Verdict
from registry import names

# A filter that has no index is tried on this many rows at a time.
WINDOW = 20_000
MAX_SEARCH = 200
_NOT_FILTERS = ("before", "page", "p", "o", "e", "all")


class LogEntry(NamedTuple):
    verdict: Verdict
    title: object
    # Smaller, under the title.
    detail: object
    nmi: object
    parties: object
    when: object


def log(header: Sequence[str], entries: Iterable[LogEntry], empty: str) -> str:
    """A table, whose rows become cards where there is little room."""
    context = {"header": header, "entries": list(entries), "empty": empty}
    return render_to_string("console/log.html", context)


class LogFilter(forms.Form):
    """A list's filters. A subclass with a `party` field has it filled with every participant."""

    # The admin's own lists took any column as a parameter, and links to those still work. This
    # gives the field that stands for a column, and the values that differ.
    COLUMNS: Mapping[str, tuple[str, Mapping[str, str]]] = {}

    def __init__(self, viewer: Viewer) -> None:
        data, self.unknown = {}, []
        for parameter, value in viewer.request.GET.dict().items():
            column = parameter.removesuffix("__exact").removesuffix("__in")
            name, values = self.COLUMNS.get(column, (column, {}))
            if name in self.base_fields:
                data[name] = values.get(value, value)
            elif name not in _NOT_FILTERS:
                self.unknown.append(parameter)
        super().__init__(data)
        self.viewer, self.names = viewer, names.participants()
        if isinstance(party := self.fields.get("party"), forms.ChoiceField):
            named = ((code, names.with_name(code, self.names)) for code in self.names)
            party.choices = [("", "Anybody"), *sorted(named, key=lambda each: each[1])]

    def chosen(self, name: str) -> str:
        return str(self.cleaned_data[name]) if self.is_valid() else ""

    def newest(
        self, indexed: Sequence[QuerySet], narrowing: Q, *, is_search: bool = False
    ) -> tuple[list[Any], str]:
        """A page of the rows that are in any of `indexed` and fit `narrowing`, and its pager.

        An index must give each of `indexed` in order of ID, or else, for a search, few rows.
        """
        if not self.is_valid():
            return [], ""
        if before := self.viewer.asked("before", forms.IntegerField(min_value=1, max_value=2**62)):
            indexed = [each.filter(pk__lt=before) for each in indexed]
        floor = 0
        for each in indexed if narrowing and not is_search else ():
            beyond = each.order_by("-pk").values_list("pk", flat=True)[WINDOW : WINDOW + 1]
            floor = max([floor, *beyond])
        # The sum keeps PostgreSQL from walking every row in order, in the hope of an early match.
        order = (F("pk") + 0).desc() if is_search else F("pk").desc()
        found = {
            row.pk: row
            for each in indexed
            for row in each.filter(narrowing, pk__gt=floor).order_by(order)[: PAGE_SIZE + 1]
        }
        rows = [found[pk] for pk in sorted(found, reverse=True)[:PAGE_SIZE]]
        is_full = len(found) > PAGE_SIZE
        context = {
            "is_first": not before,
            "older": rows[-1].pk if is_full else floor and floor + 1,
            "window": f"{WINDOW:,}" if floor and not is_full else "",
        }
        return rows, render_to_string("console/older.html", context, self.viewer.request)

    @property
    def is_used(self) -> bool:
        return any(self.data.values()) or "before" in self.viewer.request.GET

    def above(self, rows: Sequence[Any]) -> str:
        """The form, unless there is nothing at all to filter."""
        if not (rows or self.is_used):
            return ""
        unknown = f"This list has no filter {', '.join(self.unknown[:5])}, so that is not applied."
        form = form_html(self.viewer.request, self, "Find", method="get")
        notice = aside(unknown) if self.unknown else ""
        return format_html('<div class="log-filter">{}{}</div>', form, notice)


def search_field(label: str) -> forms.CharField:
    return forms.CharField(label=label, max_length=MAX_SEARCH, required=False)


def choice_field(label: str, choices: Mapping[str, str] | None = None) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices={"": "Any", **(choices or {})}, required=False)
