"""One change being tried on a draft: what it touches, and what it does by itself."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cached_property

from django.db.models import Q

from registry.codes import OPERATOR
from registry.core.market_time import DAY, OPEN
from registry.models import LossFactor, Nmi, NmiRange, Node, Participant, Registration, Role
from registry.rules.base import Aspect
from registry.timelines import timeline
from registry.timelines.draft import (
    NMI_TABLES,
    PARTICIPANT_TABLES,
    Consequence,
    Draft,
    Earlier,
    Edit,
    Key,
    Table,
    Undo,
)
from registry.timelines.point import Point
from registry.timelines.timeline import Timeline

# The columns that the rules read, of the tables that many NMIs share.
_SHARED: dict[Table, tuple[str, ...]] = {
    Participant: ("categories", "meter_types"),
    Registration: ("status",),
    NmiRange: ("last_nmi",),
    Node: (),
    LossFactor: (),
}


class ProposedChange:
    def __init__(self, draft: Draft, edits: list[Edit]) -> None:
        self.draft, self.edits = draft, edits
        self.undo: Undo = {}
        self.consequences: list[Consequence] = []
        draft.fetch_for(edits)
        for edit in edits:
            draft.put(edit, self.undo)
        self.stated = dict(self.undo)
        self.before = Earlier(draft, self.undo)
        # Without the edits, but with any knock-on effects on other keys.
        self._unstated = Earlier(draft, self.stated)

    @cached_property
    def _starts(self) -> set[tuple[Table, Key, date]]:
        return {(each.table, each.key, each.from_date) for each in self.edits}

    def starts(self, table: Table, key: Key, day: date) -> bool:
        """Whether an edit about the key has this as its first day."""
        return (table, key, day) in self._starts

    def put(self, table: Table, key: Key, values: dict | None, first: date, last: date) -> None:
        """Apply a knock-on effect."""
        effect = Edit(table=table, key=key, values=values, from_date=first, to_date=last)
        self.draft.put(effect, self.undo)

    def alters(self, point: Point, aspect: Aspect) -> bool:
        """Whether the edits themselves changed this of the point, on its day."""
        was = Point.find(self._unstated, point.nmi, point.day)
        return not was or aspect(was) != aspect(point)

    def begins(self, point: Point, aspect: Aspect) -> bool:
        """Whether the edits themselves begin something new on the point's day."""
        if not (aspect(point) and self.alters(point, aspect)):
            return False
        if changes(point, aspect):
            return True
        # Stating again, from the very day, what had been ended.
        assert point.yesterday
        starting = {
            (table, key): self.stated[table, key]
            for table in NMI_TABLES
            for key in self.draft.lines(table, point.nmi)
            if (table, key) in self.stated and self.starts(table, key, point.day)
        }
        was = Point.find(Earlier(self.draft, starting), point.nmi, point.day)
        is_restated = not was or aspect(was) != aspect(point)
        return is_restated and not self.alters(point.yesterday, aspect)

    def spans(self, nmi: str, first: date) -> list[tuple[date, date]]:
        """The days from `first` on, cut wherever anything that the NMI depends on changes."""
        starts = {first}
        for line in self._lines_that_matter(nmi):
            for segment in line:
                starts.add(segment.from_date)
                if segment.to_date < OPEN:
                    starts.add(segment.to_date + DAY)
        ordered = sorted(day for day in starts if day >= first)
        return list(zip(ordered, [*(day - DAY for day in ordered[1:]), OPEN], strict=True))

    def _lines_that_matter(self, nmi: str) -> Iterator[Timeline]:
        draft = self.draft
        for member in draft.reachable([nmi], upwards=True):
            for table in NMI_TABLES:
                for key, line in draft.lines(table, member).items():
                    yield line
                    yield self.undo.get((table, key), ())
        roles = draft.lines(Role, nmi).values()
        for holder in {segment.values["participant_id"] for line in roles for segment in line}:
            for table in (Participant, Registration):
                yield from draft.lines(table, holder).values()
        for segment in draft.line(Nmi, nmi):
            yield draft.line(LossFactor, segment.values["dlf_code"])
            for tni in filter(None, (segment.values["tni"], segment.values["tni2"])):
                yield draft.line(Node, tni)

    def touched(self) -> dict[str, tuple[date, str]]:
        """For each NMI that the change could put in breach: the first day, and the cause."""
        origins = {
            (each.table, each.key[:1] if each.table is Registration else each.key): each.origin
            for each in reversed(self.edits)
        }
        direct: dict[str, tuple[date, str]] = {}
        shared: dict[tuple[Table, str], tuple[date, str]] = {}
        for (table, key), before in self.undo.items():
            first = _first_difference(table, before, self.draft.line(table, *key))
            # A participant's categories may have followed from an edit of its registration.
            origin = origins.get((table, key)) or origins.get((Registration, key[:1]), "")
            cause = (first, origin) if first else None
            if cause and table in NMI_TABLES:
                direct[key[0]] = min(direct.get(key[0], cause), cause)
            elif cause and table in _SHARED:
                owner = (Participant if table in PARTICIPANT_TABLES else table, key[0])
                shared[owner] = min(shared.get(owner, cause), cause)
        for nmi, cause in _dependents(shared):
            direct[nmi] = min(direct.get(nmi, cause), cause)
        self.draft.fetch_families(direct)

        touched = dict(direct)
        for nmi, cause in direct.items():
            if self.draft.behind(nmi):
                for other in self.draft.reachable([nmi], upwards=False):
                    touched[other] = min(touched.get(other, cause), cause, key=lambda each: each[0])
        return touched


def changes(point: Point, aspect: Aspect) -> bool:
    """Whether this of the point is there, and was otherwise the day before."""
    return bool(aspect(point)) and (not point.yesterday or aspect(point.yesterday) != aspect(point))


def _first_difference(table: Table, before: Timeline, after: Timeline) -> date | None:
    """The first day on which the two differ in a way that could break a rule."""
    if not before and table not in (Registration, NmiRange):
        # Nothing stored can name a participant, node or loss factor that is new.
        return after[0].from_date if after and table in NMI_TABLES else None

    def seen(line: Timeline, day: date) -> object:
        segment = timeline.on(line, day)
        if not segment or table not in _SHARED:
            return segment and segment.values
        return [True, *(segment.values[name] for name in _SHARED[table])]

    edges = {s.from_date for s in before + after}
    edges |= {s.to_date + DAY for s in before + after if s.to_date < OPEN}
    return next((day for day in sorted(edges) if seen(before, day) != seen(after, day)), None)


def _dependents(
    shared: dict[tuple[Table, str], tuple[date, str]],
) -> Iterator[tuple[str, tuple[date, str]]]:
    """The stored NMIs that name these participants, nodes and loss factors."""
    if not shared:
        return
    owners = defaultdict(set)
    for table, owner in shared:
        owners[table].add(owner)
    nmis, roles = Nmi.objects.as_at(None), Role.objects.as_at(None)
    for table, rows, column in (
        (Participant, roles, "participant_id"),
        (Node, nmis, "tni"),
        (Node, nmis, "tni2"),
        (LossFactor, nmis, "dlf_code"),
    ):
        if owners[table]:
            naming = rows.filter(**{f"{column}__any": owners[table]})
            for nmi, owner, last in naming.values_list("nmi", column, "to_date"):
                if last >= shared[table, owner][0]:
                    yield nmi, shared[table, owner]
    if OPERATOR in owners[Participant]:
        behind = nmis.filter(Q(parent_nmi__gt="") | Q(premises_nmi__gt=""))
        for nmi in behind.values_list("nmi", flat=True):
            yield nmi, shared[Participant, OPERATOR]
