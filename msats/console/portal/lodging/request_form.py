"""The form for one kind of request at one NMI. It has only the fields that its rules take."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import HttpRequest
from django.template.loader import render_to_string

from b2b.asexml.events import Event
from msats.cats.asexml.columns import METER, NETWORK_ROLES, POINT, REGISTER, STREAM
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import ChangeReason, ChangeRequest, Effect
from msats.console.change_requests.words import READ_TYPES
from msats.console.nmis import wording
from msats.console.nmis.standing import key_of
from msats.console.pages.base import Picker
from msats.console.portal.lodging.fields import holders, picker
from msats.console.portal.lodging.kinds import RequestKind
from msats.console.portal.lodging.parts import MOST, Part, PartMaker
from msats.console.portal.lodging.target import Target
from registry import codes, names
from registry.core import clock
from registry.core.market_time import DAY
from registry.models import Meter
from registry.nmi import checksum

REVIEW = "Review it"
ADDING = {f"Add a {kind.table._meta.model_name}": kind for kind in (METER, REGISTER, STREAM)}
_MAX_EARLIER = 20


@dataclass
class Section:
    title: str
    main: list[forms.BoundField]
    more: list[forms.BoundField]
    more_title: str = "More details"
    note: str = ""

    @property
    def is_open(self) -> bool:
        return any(each.errors or each.name in each.form.changed_data for each in self.more)


class RequestForm(forms.Form):
    def __init__(self, kind: RequestKind, target: Target, who: str, data: Any = None) -> None:
        """Data sent by an Add button fills the form in again, with one more part and no errors."""
        added = ADDING.get(data.get("do")) if data else None
        super().__init__(None if added else data)
        self.kind, self.target, self.who = kind, target, who
        self.maker = PartMaker(kind, target)
        self.earlier: dict[str, ChangeRequest] = {}
        self.head = dict(self._head_fields())
        self.roles = dict(self._role_fields())
        self.fields |= self.head | {f"role_{role}": made for role, made in self.roles.items()}
        self.counts: dict[str, int] = {}
        for each in filter(self.maker.may_add, ADDING.values()):
            name = f"new_{each.table._meta.model_name}s"
            sent = str(data.get(name, "")) if data else ""
            count = int(sent) if re.fullmatch("[0-9]", sent) else self.maker.usual_count(each)
            self.counts[each.name] = min(count + (each is added), MOST[each.name][1])
            self.fields[name] = forms.CharField(required=False, widget=forms.HiddenInput)
            self.initial[name] = self.counts[each.name]
        self.parts = list(self.maker.parts(self.counts))
        for part in self.parts:
            for column, made in part.fields.items():
                vars(made)["is_needed"] = column in part.needed
                self.fields[part.prefix + column] = made
        for name in (n for n in self.fields if added and n in data and n not in self.initial):
            self.initial[name] = self.fields[name].widget.value_from_datadict(data, {}, name)

    def _head_fields(self) -> Iterator[tuple[str, forms.Field]]:
        kind, today = self.kind, clock.today()
        if kind.names_earlier_request:
            rows = self.target.earlier_requests(kind, self.who)[:_MAX_EARLIER]
            self.earlier = {str(row.pk): row for row in rows}
            listed = {
                n: f"Request {n}, by {row.initiator}, for {row.change_date}"
                for n, row in self.earlier.items()
            }
            asked = {
                "required": True,
                "initial": next(iter(listed), ""),
            }
            yield "request_id", picker("Which request", listed, "Choose", **asked)
        # A reversal goes back to its transfer's day, and has no reading of its own.
        if kind.reason.effect == Effect.REVERSAL:
            return
        if kind.rules_for("ActualChangeDate"):
            yield "actual_date", self._date_field("Actual change date")
        if kind.rules_for("ProposedDate"):
            yield "proposed_date", self._date_field("From")
        if kind.rules_for("ActualEndDate"):
            note = f"Only for a change that has ended, by {today}."
            yield "end_date", Picker(label="Until", required=False, help_text=note)
        if rules := kind.rules_for("MeterReadTypeCode"):
            allowed = [value for rule in rules for value in rule.allowed_values] or [*READ_TYPES]
            choices = {each: names.with_name(each, READ_TYPES) for each in allowed}
            is_needed = kind.needs("MeterReadTypeCode")
            usual = self._usual_read_type() if is_needed else ""
            made = picker("Reading at the change", choices, "", required=is_needed, initial=usual)
            yield "read_type", made

    def _usual_read_type(self) -> str:
        if self.kind.reason.needs_read_date:
            return "PR"
        meters = self.target.parts.get(Meter, ())
        is_manual = any(codes.is_manually_read(m.install_type, m.read_type) for m in meters)
        return "RR" if is_manual else "EI"

    def _date_field(self, label: str) -> forms.Field:
        first, last = self.target.allowed_days(self.kind)
        note = f"Any day from {first} to {last}." if first < last else f"It must be {first}."
        reads = [str(day) for day in self.target.read_dates if first <= day <= last]
        if self.kind.reason.needs_read_date and reads:
            note = f"A day on which its meter was read, from {first} to {last}."
            choices = dict(zip(reads, reads, strict=True))
            return picker(label, choices, "Choose", required=True, help_text=note)
        if not self.target.point:
            note += " Its state's holidays may narrow that."
        made = Picker(label=label, help_text=note, initial=min(clock.today() + DAY, last))
        made.widget.attrs |= {"min": first, "max": last}
        return made

    def _role_fields(self) -> Iterator[tuple[str, forms.Field]]:
        """The network's three roles travel as one, so share a field."""
        kind, taken = self.kind, self.kind.role_taken
        is_new_point = kind.reason.effect == Effect.CREATE
        for role in () if kind.reason.effect == Effect.REVERSAL else codes.ROLES:
            if role in ("ENM", "NMISP") or role == taken or not kind.rules_for(f"Role/{role}"):
                continue
            label, choices = wording.role(role), holders(role)
            if role == "LNSP" and not is_new_point:
                if taken in NETWORK_ROLES:
                    continue
                if kind.reason.point == ChangeReason.Point.SECONDARY:
                    label, choices = wording.role("NMISP"), holders("NMISP")
                else:
                    choices = holders(*NETWORK_ROLES)
            is_needed, now = kind.needs(f"Role/{role}"), self.target.holders.get(role)
            note = f"Now: {wording.participant(now)}" if now else ""
            blank = "Choose" if is_needed else "Nobody" if is_new_point else "No change"
            yield role, picker(label, choices, blank, required=is_needed, help_text=note)

    def clean(self) -> None:
        for part in self.parts:
            stated = part.values(self)
            is_judged = part.kind is POINT or stated or self._is_lacking(part)
            for column in (c for c in part.needed if is_judged and not stated.get(c)):
                if part.prefix + column not in self.errors:
                    self.add_error(part.prefix + column, "This field is required.")
        is_only_a_change = self.kind.reason.effect == Effect.CHANGE
        if is_only_a_change and not self.errors and not self.stated() and not self.new_holders():
            self.add_error(None, "Fill in what is to change.")

    def _is_lacking(self, part: Part) -> bool:
        """Whether the rules need a part of this kind, none is given, and this is the first."""
        alike = [each for each in self.parts if each.kind is part.kind]
        is_needed = self.kind.needs(f"{part.kind.name}/{part.kind.key}")
        return is_needed and part is alike[0] and not any(each.values(self) for each in alike)

    def new_holders(self) -> dict[str, str]:
        picked = {role: self.cleaned_data.get(f"role_{role}") for role in self.roles}
        if self.kind.role_taken and self.kind.reason.effect != Effect.REVERSAL:
            picked[self.kind.role_taken] = self.who
        return {role: holder for role in codes.ROLES if (holder := picked.get(role))}

    def stated(self) -> list[tuple[Part, tuple[str, ...], dict[str, str]]]:
        """Each part that the form says something of, with its key and the other values."""
        found = []
        for part in self.parts:
            if values := part.values(self):
                own = part.kind.table.KEY[1:]
                key = key_of(part.row) if part.row else tuple(values.pop(name) for name in own)
                found.append((part, key, values))
        return found

    def as_json(self) -> dict[str, Any]:
        """The request as the API takes it."""
        nmi = self.target.nmi
        body: dict[str, Any] = {"code": self.kind.code, "nmi": nmi, "checksum": checksum(nmi)}
        body |= {n: str(self.cleaned_data[n]) for n in self.head if self.cleaned_data[n]}
        if self.kind.reason.effect == Effect.REVERSAL:
            body["proposed_date"] = str(self.earlier[body["request_id"]].change_date)
        body["roles"] = self.new_holders()
        for part, key, values in self.stated():
            keyed: dict[str, Any] = dict(zip(part.kind.table.KEY[1:], key, strict=True)) | values
            if part.kind is POINT:
                body["standing_data"] = values
            elif part.kind is STREAM:
                body.setdefault("datastreams", []).append(keyed)
            else:
                if part.kind is REGISTER:
                    keyed = {"serial": keyed.pop("serial"), "registers": [keyed]}
                body.setdefault("meters", []).append(keyed)
        return body

    def show_faults(self, faults: Iterable[Event]) -> None:
        """Each goes at the field that it is about, if its words single one out."""
        placed = [(self._field_for(fault), fault) for fault in faults]
        for name, fault in placed:
            self.add_error(name, f"{fault.explanation} (event {int(fault.code)})")

    def _field_for(self, fault: Event) -> str | None:
        text, given = fault.explanation, self.cleaned_data
        if fault.code == CatsCode.DATE_OUT_OF_RANGE and not re.match(r"\w+Date '", text):
            dates = ("end_date",) if "ActualEndDate" in text else ("proposed_date", "actual_date")
            return next((name for name in dates if name in self.head), None)
        if "Address/*" in text and "locality" in self.fields:
            return "locality"
        elements = {
            part.prefix + column.name: column.field.rpartition("/")[2]
            for part in self.parts
            for column in part.kind.columns
            if column.name in part.fields and (part.kind is POINT or part.values(self))
        }
        typed = {n: v for n, v in given.items() if isinstance(v, str) and len(v) > 2}
        roles = {f"role_{role}": role for role in self.roles}
        for clues in (elements, typed, roles):
            named = [
                n for n, w in clues.items() if re.search(rf"(?<!\w){re.escape(w)}(?!\w)", text)
            ]
            if len(named) == 1:
                return named[0]
        return None

    def sections(self) -> Iterator[Section]:
        if self.head:
            yield Section("When", [self[name] for name in self.head], [])
        if roles := [self[f"role_{role}"] for role in self.roles]:
            is_main = self.kind.reason.effect == Effect.CREATE or not (
                self.parts or self.kind.reason.effect == Effect.TRANSFER
            )
            main, more = (roles, []) if is_main else ([], roles)
            yield Section("Parties", main, more, "Appoint others from the same day")
        for part in self.parts:
            shown = part.main_columns()
            main = [self[part.prefix + column] for column in shown]
            more = [self[part.prefix + column] for column in part.fields if column not in shown]
            note = "What you leave empty stays as it is." if part.row else ""
            yield Section(part.title, main, more, note=note)

    def html(self, request: HttpRequest) -> str:
        room = {name for name, count in self.counts.items() if count < MOST[name][1]}
        context = {
            "form": self,
            "has_field_errors": any(name in self.fields for name in self.errors),
            "sections": list(self.sections()),
            "button": REVIEW,
            "adding": [text for text, kind in ADDING.items() if kind.name in room],
        }
        return render_to_string("console/nmis/request_form.html", context, request)
