"""The widgets from which a code is picked by its name.

A picker only offers. What is posted is judged by the rules, as a file's cell is.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

from django import forms
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.html import format_html, format_html_join
from unfold import widgets

from registry import codes, names
from registry.admin import wording
from registry.models import (
    Device,
    IssuedNmi,
    NetworkTariff,
    NmiRange,
    Node,
    Role,
    Schedule,
)
from registry.timelines.code_lists import LISTED
from registry.timelines.draft import Table

Names = Callable[[], Mapping[str, str]]
Choices = list[tuple[Any, Any]]

# The categories that fit a column which names a participant. By default, every one does.
_FITTING: dict[str, Collection[str]] = {
    "installed_by": ("MP",),
    **dict.fromkeys(("credit_party", "debit_party", "requested_by"), codes.MARKET_CATEGORIES),
}
# The same for a table's `participant_id`. An application adds its own tables.
FITTING_TABLES: dict[Table, Collection[str]] = {
    NetworkTariff: ("DNSP", "TNSP", "ENM"),
    NmiRange: ("DNSP", "TNSP", codes.OPERATOR),
    IssuedNmi: ("ENM", "NMISP"),
}


class CodeSelect(widgets.UnfoldAdminSelectWidget):
    """Its choices are read as it is shown. It keeps a value that is not among them."""

    def __init__(self, read: Callable[[], Choices], *, is_required: bool = True) -> None:
        super().__init__()
        self.read, self.nothing = read, "Choose" if is_required else ""

    def optgroups(self, name: str, value: list[str], attrs: Any = None) -> Any:
        offered = self.read()
        flat = (each for pair in offered for each in _options(*pair))
        known = {str(code) for code, _ in flat}
        kept = [(code, code) for code in value if code and code not in known]
        self.choices = [("", self.nothing), *kept, *offered]
        return super().optgroups(name, value, attrs)


def _options(code: Any, text: Any) -> Choices:
    return text if isinstance(text, list) else [(code, text)]


class Suggestions(widgets.UnfoldAdminTextInputWidget):
    """Offers the codes that are known, and takes a new one too."""

    def __init__(self, read: Names) -> None:
        super().__init__()
        self.read = read

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> Any:
        known = f"known_{name}"
        box = super().render(name, value, {**(attrs or {}), "list": known}, renderer)
        options = format_html_join("", '<option value="{}">{}</option>', self.read().items())
        return format_html('{}<datalist id="{}">{}</datalist>', box, known, options)


def by_name(named: Mapping[str, str]) -> Choices:
    return sorted(
        ((code, names.with_name(code, named)) for code in named), key=lambda c: c[1].lower()
    )


def participants(categories: Collection[str] = ()) -> Choices:
    """Those that are ever in one of the categories. The operator or the pool may be among them."""
    everyone = names.participants()
    fitting = names.participants(categories) if categories else dict(everyone)
    for other in (codes.OPERATOR, codes.GLOBAL_POOL):
        fitting.pop(other, None)
        if other in categories:
            fitting[other] = everyone[other]
    return by_name(fitting)


def holders(role: str) -> Choices:
    """Those that may hold a role."""
    pool = [codes.GLOBAL_POOL] if role == "LR" else []
    return participants([*codes.ROLE_CATEGORIES[role], *pool])


def holders_of_each_role() -> Choices:
    """For a form on which the role is still to be chosen."""
    groups = ((names.with_name(role, names.ROLES), holders(role)) for role in codes.ROLES)
    return [(title, fitting) for title, fitting in groups if fitting]


def stored(table: Table, column: str, name: str = "", **which: str) -> dict[str, str]:
    """The values that a column has now, each with what another column calls it."""
    rows = table.objects.as_at(None).filter(**which).order_by(column)
    found = rows.values_list(column, name or column).distinct()
    return {code: text if name else "" for code, text in found if code}


def _devices() -> Choices:
    return by_name(stored(Device, "device", "description"))


def _schedules() -> Choices:
    return by_name({Schedule.ALWAYS: "Always on", **stored(Schedule, "schedule")})


def _codes_of_other_tables(table: Table, column: str, role: str) -> Callable[[], Choices] | None:
    if table in (*wording.NAMING_TABLES, Device, Schedule) and (column,) == table.KEY:
        return None
    if role:
        return partial(holders, role)
    if table is Role and column == "participant_id":
        return holders_of_each_role
    if column == "participant_id":
        # Some tables call the column by the role that it must hold.
        if (called := wording.label(table, column)) in codes.ROLES:
            return partial(holders, called)
        return partial(participants, FITTING_TABLES.get(table, ()))
    if column in wording.PARTICIPANT_COLUMNS:
        return partial(participants, _FITTING.get(column, ()))
    others: dict[str, Callable[[], Choices]] = {
        **dict.fromkeys(("tni", "tni2"), lambda: by_name(names.tnis())),
        "dlf_code": lambda: by_name(names.dlf_codes()),
        "jurisdiction": lambda: [(each, each) for each in codes.JURISDICTIONS],
        "device": _devices,
        "schedule": _schedules,
    }
    return others.get(column)


# The columns that take any text, with what is offered for them. An application adds its own.
SUGGESTED: dict[tuple[Table, str], Names] = {
    (table, column): partial(stored, code_list, code_list.KEY[0], "description")
    for table, (column, code_list) in LISTED.items()
}


def widget(table: Table, column: str, *, is_required: bool, role: str = "") -> forms.Widget:
    """`role` narrows a picker of participants to those that may hold it."""
    field = table._meta.get_field(column)
    made: forms.Widget
    if column in table.SECRET:
        made = widgets.UnfoldAdminPasswordWidget(attrs={"autocomplete": "new-password"})
    elif isinstance(field, ArrayField):
        offered = list(wording.choices(table, column).items())
        made = forms.CheckboxSelectMultiple(choices=offered)
    elif getattr(field, "choices", None):
        made = CodeSelect(
            lambda: list(wording.choices(table, column).items()), is_required=is_required
        )
    elif read := _codes_of_other_tables(table, column, role):
        made = CodeSelect(read, is_required=is_required)
    elif (table, column) in SUGGESTED:
        made = Suggestions(SUGGESTED[table, column])
    elif column == "local_area":
        made = Suggestions(partial(stored, Node, column))
    elif isinstance(field, models.BooleanField):
        made = widgets.UnfoldBooleanWidget()
    else:
        made = widgets.UnfoldAdminTextInputWidget()
        if isinstance(field, models.DateField):
            made.input_type = "date"  # type: ignore[attr-defined]
    return made


def fixed(offered: Iterable[tuple[Any, Any]]) -> CodeSelect:
    """For a field that is no table's column."""
    return CodeSelect(partial(list, [each for each in offered if each[0] != ""]))
