"""Forms that turn what an administrator types into edits."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django import forms
from django.utils.text import capfirst

from registry.admin import pickers, wording
from registry.codes import ROLES
from registry.core.errors import Problem, Refused
from registry.core.files.cells import undefuse
from registry.core.market_time import OPEN
from registry.market_folder.columns import cell
from registry.market_folder.layout import BY_TABLE
from registry.models import Dated, Role
from registry.timelines import timeline
from registry.timelines.draft import Draft, Edit, Table

_MAX_PROBLEMS = 200
_COLUMN_NAME = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b")


class ColumnField(forms.CharField):
    """A column that is picked or typed, and read by the market folder's parser.

    `role` narrows a picker of participants to those that may hold that role.
    """

    def __init__(self, table: Table, column: str, *, role: str = "", **options: Any) -> None:
        self.file, self.column = BY_TABLE[table], column
        field: Any = table._meta.get_field(column)
        is_required = options.get("required", not self.file.may_be_blank(column))
        usual = {
            "label": capfirst(wording.label(table, column)),
            "help_text": field.help_text,
            # A box that is left unticked says no.
            "required": is_required and field.get_internal_type() != "BooleanField",
            "widget": pickers.widget(table, column, is_required=is_required, role=role),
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


def show_refusal(form: forms.BaseForm, refusal: Refused) -> None:
    """Put each problem at the field that it is about, or above the form if it is about none."""
    typed = dict(form.cleaned_data)
    for problem in refusal.problems[:_MAX_PROBLEMS]:
        name = (
            _field_for(form, problem.about, typed)
            if problem.about
            else _field_mentioned(form, problem.message, typed)
        )
        # A file's refusal names a column, which a form calls by its label.
        message = _COLUMN_NAME.sub(
            lambda found: f"“{form[found[0]].label}”" if found[0] in form.fields else found[0],
            problem.message,
        )
        form.add_error(name, capfirst(message))


def _field_for(form: forms.BaseForm, about: str, typed: dict[str, Any]) -> str | None:
    if isinstance(form, RowForm) and form.table is Role:
        role = form.row.role if isinstance(form.row, Role) else typed.get("role")
        about = "participant_id" if about == role else about
    spellings = (about, f"role_{about}", about.lower(), "on" if about == "from_date" else "")
    return next((name for name in spellings if name in form.fields), None)


def _field_mentioned(form: forms.BaseForm, message: str, typed: dict[str, Any]) -> str | None:
    """A table's own checks say only what is wrong, so this takes the first field that they name.

    "a cost needs a to_date" names a column, and "NOBODY is not a participant" what was typed.
    """
    places = []
    for name, field in form.fields.items():
        words = [name, name.replace("_", " ")]
        if isinstance(code := typed.get(name), str) and len(code) > 2 and code == code.upper():
            words.append(code)
        found = re.search(rf"\b({'|'.join(map(re.escape, words))})\b", message)
        # "on" is the name of a field, and of no column.
        if found and found[0] != "on" and not field.disabled:
            places.append((found.start(), name))
    return min(places)[1] if places else None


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
        if table is Role and (role := row.role if isinstance(row, Role) else self._role_asked()):
            self.fields["participant_id"] = ColumnField(table, "participant_id", role=role)
        self.order_fields(list(table.KEY))
        if row:
            self.initial = initial(row, ["to_date", *table.shown()]) | dict(self.initial)

    def _role_asked(self) -> str:
        """A link may name the role. The picker is then narrowed until the form is posted."""
        role = "" if self.is_bound else self.initial.get("role", "")
        return str(role) if role in ROLES else ""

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
            raise Refused(f"An earlier To does not end it; {how}", about="to_date")
        return gained
