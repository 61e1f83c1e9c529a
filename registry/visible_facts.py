"""Judges a change by only what its caller may see, so that the answer tells it nothing else.

`hide` takes the rest out of a draft. A rule that then asks for something hidden has no verdict:
without the premises, SSP-4 neither passes nor fails. So no rule has to say what it gives away.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from registry import access, codes
from registry.core.market_time import BEGINNING, OPEN
from registry.models import Role
from registry.rules import Fault, Rule
from registry.timelines.draft import NMI_TABLES, Draft, Earlier, Edit, Key, Table, Undo
from registry.timelines.point import Point
from registry.timelines.timeline import Values

EVERY_DAY = [(BEGINNING, OPEN)]


class Judgement(NamedTuple):
    """The faults that a rule found before it needed anything hidden, if it did."""

    faults: list[Fault]
    is_finished: bool
    # Whether it took a traded point's hidden FRMP to be somebody other than the caller.
    has_assumed: bool


@dataclass(frozen=True, kw_only=True)
class VisibleFacts:
    participant_id: str
    # The runs of days on which it may see each NMI, from `registry.access`.
    days: Mapping[str, list[tuple[date, date]]]
    # A retailer may also learn any NMI's standing data, but for some of its roles.
    may_discover: bool
    # An NMI that it proposes to create. It knows what it says of that, and nothing that is stored.
    new_nmi: str = ""

    def sees(self, nmi: str, first: date, last: date) -> bool:
        return any(a <= first and last <= b for a, b in self.days.get(nmi, ()))

    def knows(self, nmi: str, day: date) -> bool:
        return self.may_discover or nmi == self.new_nmi or self.sees(nmi, day, day)

    def knows_holder(self, nmi: str, role: str, first: date, last: date) -> bool:
        is_discoverable = self.may_discover and role in codes.DISCOVERABLE_ROLES
        return is_discoverable or nmi == self.new_nmi or self.sees(nmi, first, last)

    def hide(self, draft: Draft, nmis: Iterable[str], undo: Undo) -> None:
        for nmi in nmis:
            for table in NMI_TABLES:
                for key in draft.lines(table, nmi):
                    for first, last in self._hidden_days(draft, table, key):
                        gone = Edit(
                            table=table, key=key, values=None, from_date=first, to_date=last
                        )
                        draft.put(gone, undo)

    def _hidden_days(self, draft: Draft, table: Table, key: Key) -> list[tuple[date, date]]:
        if table not in access.GRANTED_TABLES:
            return [
                (each.from_date, each.to_date)
                for each in draft.line(table, *key)
                if each.values.get("participant_id", key[-1]) != self.participant_id
            ]
        if self.may_discover and (table is not Role or key[-1] in codes.DISCOVERABLE_ROLES):
            return []
        return access.without(EVERY_DAY, self.days.get(key[0], []))

    def judge(self, draft: Draft, rule: Rule, nmi: str, day: date) -> Judgement:
        """The draft must have been through `hide`, and then have had the change laid over it."""
        view, faults = _VisibleView(draft, self), []
        try:
            if point := _VisiblePoint.find(view, nmi, day):
                view.may_assume = point.holders.get("FRMP") in (None, self.participant_id)
                for fault in rule.faults(point):
                    faults.append(fault)
        except _Hidden:
            return Judgement(faults, False, view.has_assumed)
        return Judgement(faults, True, view.has_assumed)


class _Hidden(Exception):
    """A rule has asked for something that the caller may not see."""


class _VisibleView(Earlier):
    def __init__(self, draft: Draft, facts: VisibleFacts) -> None:
        super().__init__(draft, {})
        self.facts, self.may_assume, self.has_assumed = facts, False, False

    def _check(self, day: date, table: Table, owner: str) -> None:
        is_unknown = table in access.GRANTED_TABLES and not self.facts.knows(owner, day)
        if is_unknown or owner == _ANOTHER_RETAILER:
            raise _Hidden

    def on(self, day: date, table: Table, *key: str) -> Values | None:
        self._check(day, table, key[0])
        return super().on(day, table, *key)

    def all_on(self, day: date, table: Table, owner: str) -> Iterator[tuple[str, Values]]:
        self._check(day, table, owner)
        return super().all_on(day, table, owner)


_ANOTHER_RETAILER = "another participant"


class _VisiblePoint(Point):
    view: _VisibleView

    def holder(self, role: str) -> str:
        holder = super().holder(role)
        if holder or self.view.facts.knows_holder(self.nmi, role, self.day, self.day):
            return holder
        # REG-1 gives such a point an FRMP, and the caller would know if it were that.
        is_traded = self.is_connected and self.data["classification"] in codes.TRADED_CLASSES
        if role == "FRMP" and is_traded and not self.data["premises_nmi"] and self.view.may_assume:
            self.view.has_assumed = True
            return _ANOTHER_RETAILER
        raise _Hidden
