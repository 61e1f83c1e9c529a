"""An NMI's standing data in words. A value is put as the admin's forms and previews put it."""

from collections.abc import Mapping
from typing import Any

from django.utils.html import format_html
from django.utils.text import capfirst

from msats.console.pages.base import Viewer, badge
from registry import codes, names
from registry.admin import visitor
from registry.admin.wording import choices, participant, value
from registry.models import Nmi, Role
from registry.timelines.draft import Table

__all__ = ["choices", "participant", "value"]

_MOODS = {"A": "good", "X": "bad"}
_LONG_LABELS = {"tni": "Transmission node (TNI)", "dlf_code": "Distribution loss factor (DLF) code"}


def participant_link(viewer: Viewer, participant_id: str, text: str = "") -> str:
    """The operator and the global pool have no page, nor has a stranger that a shadow names."""
    text = text or participant(participant_id)
    is_known = participant_id in visitor.once(names.participants)
    if not is_known or participant_id in names.NOT_PARTICIPANTS:
        return format_html("{}", text)
    return viewer.link(text, "participant_page", participant_id)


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
