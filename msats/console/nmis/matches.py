"""Finds the NMIs that pass a list's filters, at the same cost in a market of any size.

An NMI is judged on one day, which is the day that its line shows: today, or else the nearest on
which it existed and the caller may see it. So a filter tells nothing of any other day.

Each filter offers its next stretch of `candidates`. The one that reaches furthest is the rarest
here, so only its NMIs are read and held against the other filters.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

from django.contrib.postgres.fields import ArrayField
from django.db.models import BooleanField, Expression, Func, Q, QuerySet, TextField, Value
from django.db.models.functions import Coalesce, Upper

from msats.console.nmis import candidates
from msats.console.nmis.candidates import END, Stretch
from registry.access import Caller, days_seen
from registry.core import clock
from registry.models import Meter, Nmi, Role
from registry.models.points import ADDRESS_WORDS, APOSTROPHE, USUAL_VALUES, WORD_BREAKS

MAX_COUNTED = 1000
# A page gives up after so many stretches. Only filters that are each common, and that are rarely
# true together, take it that far.
MAX_STRETCHES = 10
_MAX_WORDS = 10
_INDEXED = ("tni", "jurisdiction", "classification", "status")
# People write these before a number, which is stored alone.
_NOT_STORED = ("LOT", "UNIT", "FLAT")
_SHORT = {
    "STREET": "ST",
    "ROAD": "RD",
    "AVENUE": "AVE",
    "DRIVE": "DR",
    "COURT": "CT",
    "PLACE": "PL",
    "CRESCENT": "CRES",
    "HIGHWAY": "HWY",
    "PARADE": "PDE",
    "TERRACE": "TCE",
}


class Text:
    """What was typed: the start of an NMI, or words that must all be in an address."""

    def __init__(self, typed: str) -> None:
        plain = typed.replace(APOSTROPHE, "").translate(dict.fromkeys(map(ord, WORD_BREAKS), " "))
        words = [each for each in plain.split() if each.upper() not in _NOT_STORED]
        self.words = words[:_MAX_WORDS] or [typed]
        # An NMI may come with its checksum.
        start = re.fullmatch("([0-9A-Z]{1,10})|([0-9A-Z]{10}) ?[0-9]", " ".join(self.words).upper())
        self.start = (start[1] or start[2]) if start else ""

    def in_address(self) -> Q:
        def has(word: str) -> Func:
            forms = (Upper(Value(each)) for each in {word, _SHORT.get(word.upper(), word)})
            either = Func(
                *forms, template="ARRAY[%(expressions)s]", output_field=ArrayField(TextField())
            )
            overlap: Any = {"template": "(%(expressions)s)", "arg_joiner": " && "}
            return Func(ADDRESS_WORDS, either, output_field=BooleanField(), **overlap)

        return Q(*map(has, self.words))

    def in_address_unindexed(self) -> Expression:
        """For a few NMIs. The index would first find every other that has a common word."""
        return Coalesce(self.in_address(), Value(False), output_field=BooleanField())

    def condition(self) -> Q:
        in_address = Q(self.in_address_unindexed())
        return in_address | Q(nmi__startswith=self.start) if self.start else in_address

    def stretch(self, after: str) -> Stretch:
        found = candidates.with_address(self.in_address(), self.in_address_unindexed(), after)
        if not self.start:
            return found
        return candidates.together(found, candidates.starting_with(self.start, after))


@dataclass(frozen=True)
class Filters:
    text: str = ""
    retailer: str = ""
    # A holder of any role.
    participant: str = ""
    meter_type: str = ""
    # Values that columns of the NMI's own must have.
    columns: Mapping[str, Any] = field(default_factory=dict)
    only_today: bool = False

    def required_rows(self) -> Iterator[QuerySet[Any]]:
        """An NMI passes if it has one of each of these on its day."""
        if self.retailer:
            yield Role.objects.as_at(None).filter(role="FRMP", participant_id=self.retailer)
        if self.participant:
            yield Role.objects.as_at(None).filter(participant_id=self.participant)
        if self.meter_type:
            yield Meter.objects.as_at(None).filter(install_type=self.meter_type).exclude(status="R")
        if self.text or self.columns:
            points = Nmi.objects.as_at(None).filter(**self.columns)
            yield points.filter(Text(self.text).condition()) if self.text else points

    def stretches(self, after: str) -> Iterator[Stretch]:
        """One for each filter that has an index."""
        if self.retailer:
            frmps = Role.objects.as_at(None).filter(role="FRMP")
            yield candidates.with_value(frmps, "participant_id", self.retailer, after)
        if self.participant:
            roles = Role.objects.all()
            yield candidates.with_value(roles, "participant_id", self.participant, after)
        if self.meter_type:
            meters = Meter.objects.as_at(None)
            yield candidates.with_value(meters, "install_type", self.meter_type, after)
        for column, value in self.columns.items():
            if column in _INDEXED and value != USUAL_VALUES.get(column):
                yield candidates.with_value(Nmi.objects.as_at(None), column, value, after)
        if self.text:
            yield Text(self.text).stretch(after)


class Found(NamedTuple):
    # The day of each NMI, in order of NMI.
    days: dict[str, date]
    # Whether no other NMI is left to try.
    is_all: bool


def batches(caller: Caller, filters: Filters, after: str = "") -> Iterator[Found]:
    """Every NMI after this one that passes, a stretch at a time. A batch may be empty."""
    today = clock.today()
    while after != END:
        offered = list(filters.stretches(after))
        if not caller.is_operator:
            offered.append(candidates.near_roles_of(caller.participant_id, after))
        nmis, after = max(
            offered or [candidates.starting_with("", after)],
            key=lambda each: (each.last, -len(each.nmis)),
        )
        yield Found(_passing(caller, filters, nmis, today), after == END)


def find(
    caller: Caller, filters: Filters, *, wanted: int, after: str = "", is_patient: bool = False
) -> Found:
    """At least `wanted` NMIs, unless there are no more or it gives up. A patient one never does."""
    days: dict[str, date] = {}
    for batch in islice(batches(caller, filters, after), None if is_patient else MAX_STRETCHES):
        days |= batch.days
        if batch.is_all or len(days) >= wanted:
            return Found(days, batch.is_all)
    return Found(days, False)


def first(caller: Caller, filters: Filters) -> Found:
    """As many from the start as are ever counted."""
    return find(caller, filters, wanted=MAX_COUNTED)


def _passing(caller: Caller, filters: Filters, nmis: list[str], today: date) -> dict[str, date]:
    required = []
    for rows in filters.required_rows():
        required.append(spans := _spans(rows, nmis))
        nmis = sorted({nmi for nmi, _, _ in spans})
    days = _days_shown(caller, nmis, today)
    for spans in required:
        days = {nmi: days[nmi] for nmi, a, b in spans if nmi in days and a <= days[nmi] <= b}
    return {nmi: days[nmi] for nmi in sorted(days) if days[nmi] == today or not filters.only_today}


def _spans(rows: QuerySet[Any], nmis: list[str]) -> list[tuple[str, date, date]]:
    return list(rows.filter(nmi__any=nmis).values_list("nmi", "from_date", "to_date"))


def _days_shown(caller: Caller, nmis: list[str], today: date) -> dict[str, date]:
    """It leaves out the NMIs that the caller may not see."""
    spans = _spans(Nmi.objects.as_at(None), nmis)
    if not caller.is_operator:
        seen = days_seen({caller.participant_id}, set(nmis))
        spans = [
            (nmi, max(a, c), min(b, d))
            for nmi, a, b in spans
            for c, d in seen[caller.participant_id, nmi]
            if a <= d and c <= b
        ]
    by_nmi: dict[str, list[tuple[date, date]]] = {}
    for nmi, first_day, last_day in spans:
        by_nmi.setdefault(nmi, []).append((first_day, last_day))
    return {nmi: nearest_day(own, today) for nmi, own in by_nmi.items()}


def nearest_day(spans: list[tuple[date, date]], today: date) -> date:
    days = (min(max(today, first_day), last_day) for first_day, last_day in spans)
    return min(days, key=lambda day: (abs(day - today), day))
