"""Standing data in words, with a name beside each code."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.utils.html import format_html
from django.utils.text import capfirst

from msats.console.pages.base import badge
from registry import codes, names
from registry.core.files.cells import plain_number
from registry.models import Nmi, Role
from registry.timelines.draft import Table

_MOODS = {"A": "good", "X": "bad"}
_LONG_LABELS = {"tni": "Transmission node (TNI)", "dlf_code": "Distribution loss factor (DLF) code"}


class Names:
    """The names of the market's codes. Each list is read once, when it is first needed."""

    @cached_property
    def participants(self) -> dict[str, str]:
        return names.participants()

    @cached_property
    def _tnis(self) -> dict[str, str]:
        return names.tnis()

    @cached_property
    def _dlf_codes(self) -> dict[str, str]:
        return names.dlf_codes()

    def participant(self, participant_id: str) -> str:
        return names.with_name(participant_id, self.participants)

    def choices(self, table: Table, column: str) -> dict[str, str]:
        """What each code that a column may hold reads as. It is empty for free text."""
        if column in ("participant_id", "installed_by"):
            return _named(self.participants)
        if column in ("tni", "tni2"):
            return _named(self._tnis)
        if column == "dlf_code":
            return _named(self._dlf_codes)
        field: Any = table._meta.get_field(column)
        known = {"classification": names.CLASSIFICATIONS, "install_type": names.INSTALL_TYPES}
        if column in known:
            return {code: names.with_name(code, known[column]) for code, _ in field.choices}
        return {str(code): label for code, label in field.choices or ()}

    def value(self, table: Table, column: str, value: Any) -> str:
        if isinstance(value, bool):
            return "Yes" if value else "No"
        if isinstance(value, Decimal):
            return plain_number(value)
        if value in (None, ""):
            return ""
        return self.choices(table, column).get(str(value), str(value))


def _named(found: Mapping[str, str]) -> dict[str, str]:
    return {code: names.with_name(code, found) for code in found}


def role(code: str) -> str:
    return names.with_name(code, names.ROLES)


def label(table: Table, column: str) -> str:
    field: Any = table._meta.get_field(column)
    return str(capfirst(field.verbose_name))


def long_label(table: Table, column: str) -> str:
    """With its initials spelt out."""
    return _LONG_LABELS.get(column) or label(table, column)


def subject(table: Table, key: tuple[str, ...], column: str = "") -> str:
    """Such as `Meter M1: status`. The key leaves out the NMI."""
    if table is Role:
        return role(key[0])
    if table is Nmi:
        return label(table, column) if column else "The NMI"
    part = f"{capfirst(table._meta.verbose_name)} {'/'.join(key)}"
    field: Any = column and table._meta.get_field(column)
    return f"{part}: {field.verbose_name}" if field else part


def kind_of(point: Nmi) -> str:
    kind = names.CLASSIFICATIONS.get(point.classification, point.classification)
    if point.premises_nmi:
        return f"{kind}, secondary settlement point"
    return f"{kind}, child in an embedded network" if point.parent_nmi else kind


def status_badge(status: str) -> str:
    return badge(codes.NMI_STATUSES.get(status, status), _MOODS.get(status, ""))


def beneath(text: str) -> str:
    """A quieter second line in a cell."""
    return format_html(' <span class="beneath">{}</span> ', text)


def name_over_code(code: str, known: Mapping[str, str]) -> str:
    return format_html("{}{}", known[code], beneath(code)) if known.get(code) else code
