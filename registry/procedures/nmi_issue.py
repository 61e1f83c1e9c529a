"""The operator issues NMIs for children and secondary settlement points (NER 7.8.2(e4))."""

import heapq
from collections.abc import Iterator

from django.db.models import Exists, OuterRef

from registry import queries
from registry.changes.operations import change_standing_data
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import BEGINNING, day_of
from registry.models import IssuedNmi, Nmi, NmiRange
from registry.timelines.draft import Edit

MAX_UNUSED = 1000
# Used until an administrator gives the operator ranges of its own.
_DEFAULT_RANGES = {"ENM": ("7102000000", "7102999999"), "NMISP": ("8801000000", "8801999999")}
_DIGITS = "0123456789"
_CHARACTERS = _DIGITS + "ABCDEFGHJKLMNPQRSTUVWXYZ"


def issue_nmi(*, entry: Entry, participant_id: str, role: str) -> str:
    """The lowest free NMI in the operator's ranges, now reserved for that ENM or NMISP."""
    today = day_of(entry.recorded_at)
    if not queries.in_good_standing(role, today).filter(participant_id=participant_id).exists():
        raise Refused(f"{participant_id} is not an accredited {role} (NER 7.4.2C)")
    entry.lock(["issued NMIs"])
    own = IssuedNmi.objects.as_at(None).filter(participant_id=participant_id)
    if own.filter(~Exists(Nmi.objects.filter(nmi=OuterRef("nmi")))).count() >= MAX_UNUSED:
        raise Refused(f"{participant_id} holds {MAX_UNUSED:,} unused NMIs, which is the limit")

    ranges = NmiRange.objects.as_at(None).on(today).filter(participant_id=OPERATOR)
    bounds = sorted(ranges.values_list("first_nmi", "last_nmi")) or [_DEFAULT_RANGES[role]]
    nmi = _lock_lowest_free(entry, bounds)
    values = {"participant_id": participant_id, "role": role}
    reserved = Edit(table=IssuedNmi, key=(nmi,), values=values, from_date=BEGINNING)
    change_standing_data(entry=entry, edits=[reserved])
    return nmi


def _lock_lowest_free(entry: Entry, bounds: list[tuple[str, str]]) -> str:
    while nmi := next(filter(None, (_lowest_free(*each) for each in bounds)), None):
        entry.lock([nmi])
        # A load may have been creating it.
        if _lowest_free(nmi, nmi):
            return nmi
    raise Refused("The operator's NMI ranges are used up; add another")


def _lowest_free(first: str, last: str) -> str | None:
    taken = heapq.merge(
        *(
            table.objects.filter(nmi__range=(first, last))
            .order_by("nmi")
            .values_list("nmi", flat=True)
            for table in (Nmi, IssuedNmi)
        )
    )
    # Both lists are in order, so one pass finds the first gap. "~" sorts after every NMI.
    used = ""
    for candidate in _nmis_in_range(first, last):
        while used < candidate:
            used = next(taken, "~")
        if used != candidate:
            return candidate
    return None


def _nmis_in_range(first: str, last: str) -> Iterator[str]:
    """A range bounded by digits holds only digits."""
    alphabet = _DIGITS if (first + last).isdecimal() else _CHARACTERS
    nmi = first
    while nmi <= last:
        yield nmi
        stem = nmi.rstrip(alphabet[-1])
        if not stem:
            return
        nmi = (stem[:-1] + alphabet[alphabet.index(stem[-1]) + 1]).ljust(len(first), "0")
