"""The rows that come into a participant's view or go out of it, though they do not change.

Say a retailer wins a premises from 9 November. One role row is added, and from that day it may see
the premises' other rows and its secondary settlement points. That role row is the cause.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet

from registry import access
from registry.access import Caller
from registry.models import Dated, GrantHistory, Nmi, Role

Runs = list[tuple[date, date]]


class Cause(NamedTuple):
    """A role of the caller's, or a point's link to the one above it, was added or superseded."""

    at: datetime
    is_gain: bool
    nmi: str


def causes(caller: Caller, time_column: str) -> Iterator[QuerySet[Any]]:
    """The rows whose recording, or superseding, can change what the caller may see."""
    yield Role.objects.filter(participant_id=caller.participant_id)
    through_link = _history(caller).filter(nmi=OuterRef("nmi"))
    yield Nmi.objects.filter(
        Q(parent_nmi__gt="") | Q(premises_nmi__gt=""),
        Exists(
            through_link.exclude(role_nmi=OuterRef("nmi")).filter(
                **{time_column: OuterRef(time_column)}
            )
        ),
    )


def seen_since_superseded(caller: Caller) -> Exists:
    """Whether the caller could see a day of the row when it was superseded, or ever since."""
    return Exists(
        _history(caller).filter(
            Q(superseded_at=None) | Q(superseded_at__gte=OuterRef("superseded_at")),
            nmi=OuterRef("nmi"),
            from_date__lte=OuterRef("to_date"),
            to_date__gte=OuterRef("from_date"),
        )
    )


def _history(caller: Caller) -> QuerySet[GrantHistory]:
    return GrantHistory.objects.filter(participant_id=caller.participant_id)


class DaysSeen:
    """The days of some NMIs that a caller could see, at any instant."""

    def __init__(self, caller: Caller, nmis: set[str]) -> None:
        self._grants: dict[str, list[GrantHistory]] = defaultdict(list)
        for grant in _history(caller).filter(nmi__any=nmis) if nmis else ():
            self._grants[grant.nmi].append(grant)

    def now(self, nmi: str) -> Runs:
        return _runs(each for each in self._grants[nmi] if not each.superseded_at)

    def since(self, nmi: str, at: datetime) -> Runs:
        """Those that it could see just before the instant, or at any time after."""
        return _runs(each for each in self._grants[nmi] if (each.superseded_at or at) >= at)

    def changed(self, nmi: str, at: datetime, *, is_gain: bool) -> Runs:
        """Those that it gained, or lost, at the instant."""
        standing = [
            each
            for each in self._grants[nmi]
            if each.recorded_at <= at <= (each.superseded_at or at)
        ]
        before = _runs(each for each in standing if each.recorded_at != at)
        after = _runs(each for each in standing if each.superseded_at != at)
        return access.without(after, before) if is_gain else access.without(before, after)


def _runs(grants: Iterable[GrantHistory]) -> Runs:
    return access.joined_runs((each.from_date, each.to_date) for each in grants)


def rows_moved(caller: Caller, found: list[Cause]) -> dict[Cause, list[Dated]]:
    """For each cause, the rows that it left standing, cut to the days that were gained or lost."""
    if not found:
        return {}
    behind: dict[str, set[str]] = defaultdict(set)
    through = _history(caller).filter(role_nmi__any={each.nmi for each in found})
    for above, nmi in through.values_list("role_nmi", "nmi"):
        behind[above].add(nmi)
    days = DaysSeen(caller, {each.nmi for each in found}.union(*behind.values()))
    moved: dict[Cause, dict[str, Runs]] = defaultdict(dict)
    for cause in found:
        for nmi in sorted({cause.nmi} | behind[cause.nmi]):
            if runs := days.changed(nmi, cause.at, is_gain=cause.is_gain):
                moved[cause][nmi] = runs
    rows = _rows_during({nmi for each in moved.values() for nmi in each}, [c.at for c in found])
    return {
        cause: [
            part
            for nmi, runs in by_nmi.items()
            for row in rows[nmi]
            if row.recorded_at < cause.at
            and (not row.superseded_at or row.superseded_at > cause.at)
            for part in access.clip(row, runs)
        ]
        for cause, by_nmi in moved.items()
    }


def _rows_during(nmis: set[str], instants: list[datetime]) -> dict[str, list[Any]]:
    rows: dict[str, list[Any]] = defaultdict(list)
    believed = Q(superseded_at=None) | Q(superseded_at__gt=min(instants))
    for table in access.GRANTED_TABLES if nmis else ():
        stored: Any = table.objects.filter(believed, recorded_at__lt=max(instants))
        for row in stored.filter(nmi__any=nmis).order_by("pk"):
            rows[row.nmi].append(row)
    return rows
