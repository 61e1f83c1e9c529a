"""Judges a change by the rules that spare stored data.

An earlier release, or the market that rows were copied from, may have stored what such a rule
forbids. So only a fault that the change itself brings counts against it. The rest are findings.
"""

from collections.abc import Iterator

from registry.changes.proposed_change import ProposedChange
from registry.models import Nmi
from registry.rules import RULES, Fault, Rule
from registry.timelines.point import Point

_RULES = [rule for rule in RULES.values() if rule.spares_stored]


def brought_by(proposed: ProposedChange, point: Point) -> Iterator[tuple[Rule, Fault]]:
    was = _as_it_was(proposed, point)
    for rule in _RULES:
        faults = list(rule.check(point))
        if was and rule.compare:
            faults += rule.compare(point, was)
        for fault in faults:
            if was and fault in rule.check(was):
                continue
            if not fault.triggers or any(proposed.begins(point, each) for each in fault.triggers):
                yield rule, fault


def _as_it_was(proposed: ProposedChange, point: Point) -> Point | None:
    """The point before the change. If its start is being moved earlier, on its old first day."""
    line = proposed.before.line(Nmi, point.nmi)
    if not line:
        return None
    return Point.find(proposed.before, point.nmi, max(point.day, line[0].from_date))
