"""Remembers whom a knock-on effect displaced, so that the effect can be worked out again.

Say that FLEXCO was given a secondary settlement point from 1 November, and its premises has no
meter from the 9th. Its role row then ends on the 8th, and a `DisplacedFrmp` row has the days from
the 9th. Together they are FLEXCO's term: the days that it would hold but for the premises.
"""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from registry.changes.proposed_change import ProposedChange
from registry.core.market_time import BEGINNING, DAY
from registry.models import DisplacedFrmp, Role
from registry.timelines import timeline
from registry.timelines.draft import Edit, View
from registry.timelines.timeline import Segment, Timeline


class Term(NamedTuple):
    """An unbroken run of days for which one FRMP was given a point."""

    frmp: str
    first: date
    last: date


class _Displacement(NamedTuple):
    """The last days of one term, or all of them."""

    frmp: str
    held_from: date
    rows: list[Segment]

    @property
    def days(self) -> tuple[date, date]:
        return self.rows[0].from_date, self.rows[-1].to_date

    @property
    def follows_held_days(self) -> bool:
        return self.held_from < self.days[0] > BEGINNING

    @property
    def has_ended(self) -> bool:
        return not any(row.values["moved_to"] for row in self.rows)


def _displacements(view: View, nmi: str) -> Iterator[_Displacement]:
    line = view.line(DisplacedFrmp, nmi)
    for term, rows in groupby(line, lambda s: (s.values["participant_id"], s.values["held_from"])):
        yield _Displacement(*term, list(rows))


def _undisplaced(view: View, nmi: str) -> Timeline:
    line = view.line(Role, nmi, "FRMP")
    for each in view.line(DisplacedFrmp, nmi):
        line = timeline.remove(line, each.from_date, each.to_date)
    return line


def terms(view: View, nmi: str) -> list[Term]:
    """In date order. An FRMP that takes a point again after it was displaced begins a new term."""
    by_last_day: dict[date, Term] = {}
    for each in timeline.joined(list(_undisplaced(view, nmi))):
        term = Term(each.values["participant_id"], each.from_date, each.to_date)
        by_last_day[term.last] = term
    for displaced in _displacements(view, nmi):
        first, last = displaced.days
        held = by_last_day.pop(first - DAY, None) if displaced.follows_held_days else None
        by_last_day[last] = Term(displaced.frmp, held.first if held else first, last)
    return [by_last_day[last] for last in sorted(by_last_day)]


def frmps_with_ended_days(view: View, nmi: str, day: date) -> Timeline:
    """A point's FRMPs, as if no effect had ended one after `day`.

    A transfer from that day takes the whole of the term, and so meets the same effect.
    """
    line = view.line(Role, nmi, "FRMP")
    for displaced in _displacements(view, nmi):
        first, last = displaced.days
        if first > day and displaced.follows_held_days and displaced.has_ended:
            line = tuple(s._replace(to_date=last) if s.to_date == first - DAY else s for s in line)
    return line


def follow_edits(proposed: ProposedChange) -> None:
    """What an edit says of the role comes before a displaced FRMP's claim to it."""
    draft, edits_by_nmi = proposed.draft, dict[str, list[Edit]]()
    for each in proposed.edits:
        is_of_frmp = each.table is DisplacedFrmp or (each.table is Role and each.key[1] == "FRMP")
        if is_of_frmp and draft.line(DisplacedFrmp, each.key[0]):
            edits_by_nmi.setdefault(each.key[0], []).append(each)
    for nmi, edits in edits_by_nmi.items():
        removals = [each for each in edits if each.table is Role and each.values is None]
        for displaced in list(_displacements(draft, nmi)):
            day = min(_days_restated(draft, nmi, displaced, removals), default=None)
            if day:
                proposed.apply_effect(DisplacedFrmp, (nmi,), None, day, displaced.days[1])
        for displaced in list(_displacements(draft, nmi)):
            if displaced.follows_held_days:
                _follow_held_days(proposed, nmi, displaced)


def _days_restated(
    view: View, nmi: str, displaced: _Displacement, removals: list[Edit]
) -> Iterator[date]:
    """Days from which somebody has taken the role, or has given it up for good."""
    frmps = view.line(Role, nmi, "FRMP")
    for row in displaced.rows:
        first, last, moved_to = row.from_date, row.to_date, row.values["moved_to"]
        for each in timeline.within(frmps, first, last):
            if each.values["participant_id"] != moved_to:
                yield max(first, each.from_date)
        if moved_to:
            yield from (day for day, _ in timeline.gaps(frmps, first, last))
        for edit in removals:
            if edit.from_date <= last and first <= edit.to_date:
                yield max(first, edit.from_date)


def _follow_held_days(proposed: ProposedChange, nmi: str, displaced: _Displacement) -> None:
    """Whoever now has the day before an ending is the one whose role it ended."""
    before = timeline.on(_undisplaced(proposed.draft, nmi), displaced.days[0] - DAY)
    frmp = before.values["participant_id"] if before else ""
    if frmp != displaced.frmp:
        values = {"participant_id": frmp} if frmp and displaced.has_ended else None
        proposed.apply_effect(DisplacedFrmp, (nmi,), values, *displaced.days)
