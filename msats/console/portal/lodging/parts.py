"""The sections of a request's form that state standing data: the NMI's own, and each part's.

What is left empty stays as it is. An address is the exception, since it is always given whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from django import forms

from msats.cats.asexml.columns import ABOVE, ADDRESS, METER, POINT, REGISTER, STREAM, Column, Kind
from msats.cats.models import ChangeReason, Effect
from msats.console.nmis import wording
from msats.console.nmis.standing import key_of
from msats.console.portal.lodging.fields import Columns
from msats.console.portal.lodging.kinds import RequestKind
from msats.console.portal.lodging.target import Target
from registry.market_folder.layout import BY_TABLE

Parts, Point = ChangeReason.Parts, ChangeReason.Point
# So many existing and new ones of each keep a form within the limit on a request's fields.
MOST = {METER.name: (8, 4), REGISTER.name: (20, 8), STREAM.name: (20, 8)}
_IN_USE = {METER.name: "C", REGISTER.name: "C", STREAM.name: "A"}
# A section shows these at once, with any that it needs. The others are folded away.
_USUAL = (
    *("status", "classification", "tni", "dlf_code", "install_type", "network_tariff", "suffix"),
    *("house_number", "street_name", "street_type", "locality", "state", "postcode"),
)
_FEW = 5


@dataclass
class Part:
    """The NMI itself, or one meter, register or datastream. `row` is None for a new one."""

    kind: Kind
    title: str
    prefix: str
    row: Any
    fields: dict[str, forms.Field] = field(default_factory=dict)
    needed: list[str] = field(default_factory=list)

    def main_columns(self) -> list[str]:
        is_few = len(self.fields) <= _FEW
        return [c for c in self.fields if is_few or c in self.needed or c in _USUAL]

    def values(self, form: forms.Form) -> dict[str, str]:
        """What the form states of it. An empty value clears its column."""
        typed = {c: str(form.cleaned_data.get(self.prefix + c) or "") for c in self.fields}
        typed.pop("cleared", None)
        changed = {c for c in typed if self.prefix + c in form.changed_data}
        if not self.row:
            return {c: text for c, text in typed.items() if text} if changed else {}
        if changed & {*ADDRESS}:
            changed |= {column for column in ADDRESS if typed.get(column)}
        cleared = dict.fromkeys(form.cleaned_data.get(f"{self.prefix}cleared", ()), "")
        return cleared | {c: typed[c] for c in typed if c in changed}


class PartMaker:
    def __init__(self, kind: RequestKind, target: Target) -> None:
        self.request_kind, self.target, self.columns = kind, target, Columns()
        self.is_creating = kind.reason.effect == Effect.CREATE

    def _taken(self, kind: Kind) -> list[Column]:
        rules_for = self.request_kind.rules_for
        return [each for each in kind.columns if rules_for(f"{kind.name}/{each.field}")]

    def may_add(self, kind: Kind) -> bool:
        taken = {column.name for column in self._taken(kind)}
        if kind is REGISTER:
            return "status" in taken
        return bool(taken - {"serial"}) and self.request_kind.reason.parts != Parts.EXISTING

    def usual_count(self, kind: Kind) -> int:
        """How many new ones the form starts with."""
        adds = self.is_creating or self.request_kind.reason.parts in (Parts.NEW, Parts.EXCHANGE)
        return int(adds and self.may_add(kind))

    def has_unlisted(self) -> bool:
        kinds = (each for each in (METER, REGISTER, STREAM) if self._taken(each))
        return any(len(self.target.parts.get(k.table, ())) > MOST[k.name][0] for k in kinds)

    def parts(self, new_counts: dict[str, int]) -> Iterator[Part]:
        if self._taken(POINT):
            yield self._part(POINT, "The NMI", "", None if self.is_creating else self.target.point)
        for kind in (METER, REGISTER, STREAM):
            noun, rows = kind.table._meta.model_name, self.target.parts.get(kind.table, [])
            is_changeable = self.request_kind.reason.parts != Parts.NEW
            for row in rows[: MOST[kind.name][0]] if is_changeable else ():
                key = key_of(row)
                prefix = "-".join((str(noun), *(quote(each, safe="") for each in key), ""))
                part = self._part(kind, wording.subject(kind.table, key), prefix, row)
                yield from [part] if part.fields else ()
            for number in range(1, new_counts.get(kind.name, 0) + 1):
                title = f"New {noun}" + (f" {number}" if number > 1 else "")
                yield self._part(kind, title, f"new_{noun}-{number}-", None)

    def _part(self, kind: Kind, title: str, prefix: str, row: Any) -> Part:
        part, table, request_kind = Part(kind, title, prefix, row), kind.table, self.request_kind
        if kind is REGISTER and not row:
            part.fields["serial"] = self.columns.field(table, "serial", [], "")
            part.fields["serial"].label = "Its meter's serial"
            part.needed.append("serial")
        clearable = {}
        for column in (each for each in self._taken(kind) if not (row and each.name in table.KEY)):
            if column.name == ABOVE:
                self._add_link(part)
                continue
            name, element = column.name, f"{kind.name}/{column.field}"
            allowed = [v for rule in request_kind.rules_for(element) for v in rule.allowed_values]
            blank = "No change" if row and name not in ADDRESS else ""
            made = part.fields[name] = self.columns.field(table, name, allowed, blank)
            may_be_blank = BY_TABLE[table].may_be_blank(name)
            if (request_kind.needs(element) and (kind is POINT or not row)) or not (
                row or may_be_blank
            ):
                part.needed.append(name)
            if not row:
                made.initial = _IN_USE.get(kind.name) if name == "status" else None
            elif name in ADDRESS:
                made.initial = getattr(row, name)
            elif name not in table.SECRET and getattr(row, name) not in (None, ""):
                made.help_text = f"Now: {wording.value(table, name, getattr(row, name))}"
                is_clearable = may_be_blank and not table.defaults()[name] and getattr(row, name)
                if is_clearable and name not in part.needed:
                    clearable[name] = wording.label(table, name)
        if clearable:
            part.fields["cleared"] = forms.MultipleChoiceField(
                label="Leave with no value",
                choices=clearable,
                required=False,
                widget=forms.CheckboxSelectMultiple,
            )
        return part

    def _add_link(self, part: Part) -> None:
        point = self.request_kind.reason.point
        if point == Point.SECONDARY or (part.row and part.row.premises_nmi):
            name, label = "premises_nmi", "Its premises' NMI"
        elif point == Point.CHILD or (part.row and part.row.parent_nmi):
            name, label = "parent_nmi", "Its parent's NMI or embedded network code"
        else:
            return
        part.fields[name] = forms.CharField(label=label, max_length=10, required=False)
        part.needed += [name] if self.is_creating else []
