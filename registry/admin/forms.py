"""Forms that turn what an administrator types into edits."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django import forms
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.text import capfirst
from unfold import widgets

from registry.core.errors import Problem, Refused
from registry.core.files.cells import undefuse
from registry.core.market_time import OPEN
from registry.market_folder.columns import cell
from registry.market_folder.layout import BY_TABLE
from registry.models import Dated
from registry.timelines import timeline
from registry.timelines.draft import Draft, Edit, Table


class ColumnField(forms.CharField):
    """A column typed as it would be in the market folder, and read by the same parser."""

    def __init__(self, table: Table, column: str, **options: Any) -> None:
        self.file, self.column = BY_TABLE[table], column
        field: Any = table._meta.get_field(column)
        usual = {
            "label": capfirst(field.verbose_name),
            "help_text": field.help_text,
            "required": not self.file.may_be_blank(column),
            "widget": _widget(field, secret=column in table.SECRET),
        }
        super().__init__(**usual | options)

    def to_python(self, value: Any) -> Any:
        # Ticked boxes arrive as a list, and a single box as a flag.
        return super().to_python(cell(self.column, value) if not isinstance(value, str) else value)

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        try:
            if not text:
                return self.file.blank(self.column)
            # What is typed is meant as it stands, so a leading apostrophe is no escape.
            return self.file.parse(self.column, "'" + text if _looks_escaped(text) else text)
        except ValueError as error:
            raise forms.ValidationError(capfirst(str(error))) from error


def _looks_escaped(text: str) -> bool:
    return undefuse(text) != text


def _widget(field: models.Field, *, secret: bool) -> forms.Widget:
    widget: forms.Widget
    if secret:
        widget = widgets.UnfoldAdminPasswordWidget(attrs={"autocomplete": "new-password"})
    elif isinstance(field, ArrayField):
        widget = widgets.UnfoldAdminCheckboxSelectMultipleWidget(choices=field.base_field.choices)
    elif field.choices:
        widget = widgets.UnfoldAdminSelectWidget(choices=field.get_choices())
    elif isinstance(field, models.BooleanField):
        widget = widgets.UnfoldBooleanWidget()
    else:
        widget = widgets.UnfoldAdminTextInputWidget()
        if isinstance(field, models.DateField):
            widget.input_type = "date"  # type: ignore[attr-defined]
    return widget


def initial(row: Dated, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(row, name) for name in names}
    return {
        name: value if isinstance(value, str | list | bool) else cell(name, value).lstrip("'")
        for name, value in values.items()
    }


class DatedForm(forms.Form):
    """Asks for the days that a change is about."""

    def __init__(self, table: Table, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.table = table
        self.fields["from_date"] = ColumnField(table, "from_date", label="From")
        self.fields["to_date"] = ColumnField(
            table, "to_date", label="To", help_text="Included. Leave it empty for no end."
        )

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if data.get("from_date", date.min) > data.get("to_date", OPEN):
            self.add_error("to_date", "It is before the first day.")
        return data

    def edit(self, table: Table, key: tuple[str, ...], values: dict | None) -> Edit:
        days = {name: self.cleaned_data[name] for name in ("from_date", "to_date")}
        return Edit(table=table, key=key, values=values, **days)


class RowForm(DatedForm):
    """Adds a row of a table or, given one, changes it."""

    def __init__(self, table: Table, row: Dated | None, *args: Any, **kwargs: Any) -> None:
        super().__init__(table, *args, **kwargs)
        self.row = row
        # What the rules warned of, once its edits are stored.
        self.warnings: list[Problem] = []
        key_columns = () if row else table.KEY
        for name in (*key_columns, *table.defaults()):
            self.fields[name] = ColumnField(table, name)
        self.order_fields(list(table.KEY))
        if row:
            self.initial = initial(row, ["to_date", *table.shown()]) | dict(self.initial)

    @property
    def key(self) -> tuple[str, ...]:
        source = vars(self.row) if self.row else self.cleaned_data
        return tuple(source[name] for name in self.table.KEY)

    def _values(self) -> dict[str, Any]:
        values = {name: self.cleaned_data[name] for name in self.table.defaults()}
        if self.row:
            # A secret is never shown, so leaving it empty keeps it.
            for name in self.table.SECRET:
                values[name] = values[name] or getattr(self.row, name)
        return values

    def _edited(self) -> dict[str, Any]:
        return {name: new for name, new in self._values().items() if new != getattr(self.row, name)}

    def edits_only_days(self) -> bool:
        return not self._edited()

    def edits(self) -> Iterator[Edit]:
        if self.row:
            yield from self._changes_to(self.row)
        else:
            yield self.edit(self.table, self.key, self._values())

    def _changes_to(self, row: Dated) -> Iterator[Edit]:
        """Stating only what was edited leaves alone what someone else has changed meanwhile."""
        values = self._values()
        first, last = self.cleaned_data["from_date"], self.cleaned_data["to_date"]
        draft = Draft()
        draft.fetch(self.table, self.key[:1])
        line = draft.line(self.table, *self.key)
        if self.edits_only_days():
            # The row is then meant to hold on the days that it gains.
            spans = self._days_gained(row, first, last)
            stated = {name: values[name] for name in values if not self.fields[name].disabled}
        else:
            spans, stated = [(first, last)], self._edited()
        parts = [
            (max(start, segment.from_date), min(end, segment.to_date), stated)
            for start, end in spans
            for segment in timeline.within(line, start, end)
        ]
        # Days that have no row yet need every value.
        parts += [(start, end, values) for start, end in timeline.gaps(line, first, last)]
        for start, end, part in parts:
            if part:
                yield Edit(
                    table=self.table, key=self.key, values=part, from_date=start, to_date=end
                )

    def _days_gained(self, row: Dated, first: date, last: date) -> list[tuple[date, date]]:
        own = timeline.Segment(row.from_date, row.to_date, {})
        gained = list(timeline.gaps((own,), first, last))
        if not gained and last < row.to_date:
            how = "give the later days other values"
            if self.table.REMOVABLE:
                how = f"use End, or {how}"
            raise Refused(f"An earlier To does not end this row; {how}")
        return gained
