"""What a write changes of roles and bills, and who must hear of it.

It compares outcomes, so it need not know whether an edit or a knock-on effect made a difference.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from registry.core.market_time import BEGINNING
from registry.models import Datastream, Nmi, Participant, Role
from registry.timelines import timeline
from registry.timelines.draft import Draft, Earlier, Edit, Key, Table, Undo, View
from registry.timelines.point import Point
from registry.timelines.timeline import Timeline, Values

# The columns that settlement reads.
_BILLED: dict[Table, tuple[str, ...]] = {
    Nmi: (
        *("classification", "status", "tni", "tni2", "dlf_code", "saps"),
        *("parent_nmi", "premises_nmi"),
    ),
    Datastream: ("type", "status"),
}
_TABLES: tuple[Table, ...] = (Role, *_BILLED)
# Those who need to know the others at a point, in order to send them data and requests.
_WORKING_ROLES = ("FRMP", "LNSP", "ENM", "NMISP", "MC", "MDP", "MPB")
# Those at a premises who may see its secondary settlement points (NER 7.15.5(c)(1), (7)).
_PREMISES_ROLES = ("FRMP", "LNSP", "ENM")


class RoleChange(NamedTuple):
    """A holder is blank for nobody."""

    role: str
    old_holder: str
    new_holder: str


class Difference(NamedTuple):
    """How one NMI differs over some days."""

    nmi: str
    from_date: date
    to_date: date
    roles: list[RoleChange]
    # The new values of its billed columns, and of its datastreams' by suffix.
    point: Values
    streams: Mapping[str, Values]
    # Whether it is now supplied, if a point above it has changed that.
    is_supplied: bool | None
    # Those who keep a role at it and must hear, each with that role. Then the same for the point
    # above, whose energy is measured net of this one's.
    holders: Mapping[str, str]
    holders_above: Mapping[str, str]


class Announced(View):
    """The registry as its parties know it: as it is stored, and with the edits they are told of."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._stored, self.lists = draft, draft.stored, draft.lists
        self._told: dict[tuple[Table, str], dict[Key, Timeline]] = {}

    def lines(self, table: Table, owner: str) -> Mapping[Key, Timeline]:
        return self._told.get((table, owner)) or self._stored.lines(table, owner)

    def add(self, nmi: str, edits: Iterable[Edit]) -> list[Difference]:
        """Take one NMI's edits as told. Returns what the caller must therefore tell."""
        undo: Undo = {}
        for edit in edits:
            if edit.table in _TABLES:
                lines = self._told[edit.table, nmi] = dict(self.lines(edit.table, nmi))
                undo.setdefault((edit.table, edit.key), lines.get(edit.key, ()))
                lines[edit.key] = edit.laid_over(lines.get(edit.key, ()))
        if not undo:
            return []
        return list(_Comparison(self._draft, nmi, Earlier(self, undo), self).differences())

    def remaining(self, *, with_new_nmis: bool) -> list[Difference]:
        """What the draft has changed and nobody has been told."""
        draft, changed = self._draft, self._draft.changed()
        nmis = {key[0] for table in _TABLES for key in changed.get(table, ())}
        nmis |= {nmi for _, nmi in self._told}
        with_points_behind = [nmi for (nmi,) in changed.get(Nmi, ()) if draft.behind(nmi)]
        nmis |= draft.reachable(with_points_behind, upwards=False)
        if not with_new_nmis:
            nmis = {nmi for nmi in nmis if self._stored.line(Nmi, nmi)}
        return [
            difference
            for nmi in sorted(nmis)
            for difference in _Comparison(draft, nmi, self, draft).differences(self._stored)
        ]


class _Comparison:
    def __init__(self, draft: Draft, nmi: str, before: View, after: View) -> None:
        self.draft, self.nmi, self.before, self.after = draft, nmi, before, after

    def differences(self, stored: View | None = None) -> Iterator[Difference]:
        """Changes of supply are found only against `stored`, since no request tells of them."""
        draft, nmi = self.draft, self.nmi
        pairs = {
            (table, key): (self.before.line(table, *key), line)
            for table in _TABLES
            for key, line in self.after.lines(table, nmi).items()
        }
        changed = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        links = (s.values for line in pairs.get((Nmi, (nmi,)), ()) for s in line)
        linked = {each["parent_nmi"] or each["premises_nmi"] for each in links} - {""}
        if not (changed or (stored and linked)):
            return
        lines = [line for pair in pairs.values() for line in pair]
        for above in draft.reachable(linked, upwards=True):
            for view in (self.before, self.after, draft.stored):
                lines += [view.line(Nmi, above), *view.lines(Role, above).values()]
        for first, last in timeline.spans(lines, BEGINNING):
            values = {
                name: (_on(old, first), _on(new, first)) for name, (old, new) in changed.items()
            }
            is_supplied = self._new_supply(stored, first) if stored and linked else None
            if difference := self._on_days(first, last, values, is_supplied):
                yield difference

    def _on_days(
        self,
        first: date,
        last: date,
        values: Mapping[tuple[Table, Key], tuple[Values, Values]],
        is_supplied: bool | None,
    ) -> Difference | None:
        roles, point, streams = list[RoleChange](), dict[str, object](), dict[str, Values]()
        for (table, key), (old, new) in values.items():
            if old == new:
                continue
            if table is Role:
                holders = (each.get("participant_id", "") for each in (old, new))
                roles.append(RoleChange(key[1], *holders))
            elif names := [name for name in _BILLED[table] if old.get(name) != new.get(name)]:
                if table is Nmi:
                    point = {name: new.get(name) for name in names}
                else:
                    # A datastream that has gone is settled as an inactive one is.
                    streams[key[1]] = {
                        "type": (new or old)["type"],
                        "status": new.get("status", "I"),
                    }
        if not (roles or point or streams or is_supplied is not None):
            return None
        # A change to the bill alone is only the FRMP's concern.
        wanted = _WORKING_ROLES if roles or is_supplied is not None else ("FRMP",)
        moving = {each.role for each in roles}
        staying = self._holders(self.nmi, first, (role for role in wanted if role not in moving))
        above = self._holders_above(first) if point or streams or "FRMP" in moving else {}
        return Difference(
            self.nmi, first, last, sorted(roles), point, streams, is_supplied, staying, above
        )

    def _holders(self, nmi: str, day: date, roles: Iterable[str]) -> dict[str, str]:
        held, found = dict(self.after.all_on(day, Role, nmi)), dict[str, str]()
        for role in roles:
            if role in held and self.draft.line(Participant, held[role]["participant_id"]):
                found.setdefault(held[role]["participant_id"], role)
        return found

    def _holders_above(self, day: date) -> dict[str, str]:
        """Those at the point above, before or after the change, who may see this one."""
        found: dict[str, str] = {}
        for view in (self.before, self.after):
            point = Point.find(view, self.nmi, day)
            if point and point.data["premises_nmi"]:
                found |= self._holders(point.data["premises_nmi"], day, _PREMISES_ROLES)
            elif point and point.data["parent_nmi"] and point.is_connected:
                found |= self._holders(point.data["parent_nmi"], day, ["FRMP"])
        return found

    def _new_supply(self, stored: View, day: date) -> bool | None:
        was, now = (Point.find(view, self.nmi, day) for view in (stored, self.after))
        if not (was and now and now.is_connected) or _cut_off_by(was) == _cut_off_by(now):
            return None
        return not _cut_off_by(now)


def _on(line: Timeline, day: date) -> Values:
    segment = timeline.on(line, day)
    return segment.values if segment else {}


def _cut_off_by(point: Point) -> str:
    """X if a point above it is extinct, D if one is otherwise not active, and else blank."""
    statuses = {each.data["status"] for each in point.all_above()} - {"A"}
    return "X" if "X" in statuses else "D" if statuses else ""
