"""A table's columns and values as a person would say them, with a name beside each code."""

from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Model
from django.utils.text import Truncator, capfirst

from registry import names
from registry.admin import visitor
from registry.core.market_time import BEGINNING, MARKET_TIME, OPEN
from registry.market_folder.columns import cell
from registry.models import Change, Dated, LossFactor, Nmi, Node, Participant, Role
from registry.rules import RULES

PARTICIPANT_COLUMNS = (
    *("participant_id", "credit_party", "debit_party", "requested_by", "installed_by", "moved_to"),
)
_STORED_NAMES: dict[str, Callable[[], Mapping[str, str]]] = {
    **dict.fromkeys(PARTICIPANT_COLUMNS, names.participants),
    **dict.fromkeys(("tni", "tni2"), names.tnis),
    "dlf_code": names.dlf_codes,
}
_FIXED_NAMES: dict[str, Mapping[str, str]] = {
    **dict.fromkeys(("category", "categories"), names.CATEGORIES),
    **dict.fromkeys(("install_type", "meter_types"), names.INSTALL_TYPES),
    "classification": names.CLASSIFICATIONS,
    "role": names.ROLES,
    "rule": {key: rule.summary for key, rule in RULES.items()},
}
# The tables in which a code is given its name.
NAMING_TABLES = (Participant, Node, LossFactor)
_TABLE_NAMES: dict[type[Model], str] = {Node: "TNI", LossFactor: "DLF code"}


def label(table: type[Model], column: str) -> str:
    """Such as "DLF code", or "participant" where a name is shown with the ID."""
    text = str(getattr(table._meta.get_field(column), "verbose_name", column))
    if table is not Participant and text == "participant ID":
        return "participant"
    return {"from_date": "from", "to_date": "to"}.get(column, text)


def choices(table: type[Model], column: str) -> dict[Any, str]:
    """Each code that a column may hold, in words. It is empty for free text."""
    if column in _STORED_NAMES:
        known = visitor.once(_STORED_NAMES[column])
        return {code: names.with_name(code, known) for code in known}
    field: Any = table._meta.get_field(column)
    found = {}
    for code, own_name in getattr(field, "base_field", field).flatchoices:
        is_only_the_code = str(own_name).lower() == str(code).lower().replace("_", " ")
        if code == own_name and code in _FIXED_NAMES.get(column, {}):
            found[code] = names.with_name(code, _FIXED_NAMES[column])
        elif is_only_the_code or str(code).islower():
            found[code] = str(own_name)
        else:
            found[code] = f"{own_name} ({code})"
    return found


def participant(participant_id: str) -> str:
    return names.with_name(participant_id, visitor.once(names.participants))


def value(table: type[Model], column: str, stored: Any) -> str:
    """It is empty where nothing is stated, and for an open end."""
    if stored in ("", None):
        return ""
    if isinstance(stored, bool):
        return "Yes" if stored else "No"
    if isinstance(stored, list):
        return ", ".join(value(table, column, each) for each in stored)
    if column in _STORED_NAMES:
        return names.with_name(stored, visitor.once(_STORED_NAMES[column]))
    if isinstance(stored, date | Decimal):
        return cell(column, stored).lstrip("'")
    return choices(table, column).get(stored, str(stored))


def days(first: date, last: date) -> str:
    """Such as "from 2026-11-08 to 2026-11-14"."""
    if first == last:
        return f"on {first}"
    if last == OPEN:
        return "for all days" if first == BEGINNING else f"from {first} onwards"
    return f"until {last}" if first == BEGINNING else f"from {first} to {last}"


def minute(instant: datetime) -> str:
    return f"{instant.astimezone(MARKET_TIME):%Y-%m-%d %H:%M}"


def author(change: Change) -> str:
    # A batch from the hub has the ID of each of its messages.
    channel = "the admin" if change.channel == "admin" else Truncator(change.channel).chars(80)
    return f"{participant(change.actor)}, through {channel}"


def subject(row: Dated) -> str:
    """What a row is about, such as "the FRMP of NMI 4103000004" or "meter M1 at NMI 4103000004"."""
    table = type(row)
    kind = _TABLE_NAMES.get(table, table._meta.verbose_name)
    if isinstance(row, Nmi):
        return f"NMI {row.nmi}"
    if isinstance(row, Role):
        return f"the {row.role} of NMI {row.nmi}"
    if table.KEY == ("identity",):
        return f"{kind} {row}"
    key = {name: getattr(row, name) for name in table.KEY}
    at = f" at NMI {key.pop('nmi')}" if "nmi" in key else ""
    parts = (
        f"period {code}" if name == "period" else value(table, name, code)
        for name, code in key.items()
    )
    return f"{kind} {', '.join(filter(None, parts))}".strip() + at


def sentence(text: str) -> str:
    return f"{capfirst(text).removesuffix('.')}."


def listed(items: list[str], most: int = 5) -> str:
    """Such as "A, B and C", or "A, B and 7 more"."""
    shown = items if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
