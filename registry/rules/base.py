"""How a rule is declared.

A rule is a function that yields what is wrong with one point on one day:

    @rule("SSP-5", "NER 7.2.6(b)(4)", "The premises has an FRMP")
    def premises_is_traded(point: Point) -> Iterator[Fault]:
        if point.premises and not point.premises.holder("FRMP"):
            yield Fault("the premises has no FRMP", "it needs one first")

Put it in the module for its subject. Every change to standing data then meets it, and a test
fails until its key has a test of its own. A released market may hold what a new rule forbids, so
give it `spares_stored`, and a query in `registry.findings.stored_faults`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from registry.timelines.draft import Key, Table
from registry.timelines.point import Point

# Something about a point that can begin or change, such as its FRMP or its meters.
Aspect = Callable[[Point], object]


class Fault(NamedTuple):
    """What is wrong, and how to put it right."""

    what: str
    remedy: str
    # The role row at fault, if one is.
    role: str = ""
    # If any are given, the fault refuses a change only on a day when one of them changes. With
    # `holder_of("FRMP")`, it stops a new FRMP from starting, but not the present one from staying.
    triggers: tuple[Aspect, ...] = ()
    # The real market allows it, so it refuses nothing. Only for a rule that spares stored data.
    is_warning: bool = False
    # The column at fault, or the role that is missing, if that is not the rule's usual one.
    about: str = ""


Check = Callable[[Point], Iterator[Fault]]
# Takes a point after a change, and the same point before it.
Comparison = Callable[[Point, Point], Iterator[Fault]]


@dataclass(frozen=True)
class Rule:
    key: str
    clause: str
    summary: str
    check: Check
    # It refuses only a change that brings a fault. One that is stored already is a finding.
    spares_stored: bool = False
    # For such a rule: faults that show only beside what the change replaces.
    compare: Comparison | None = None
    # The column that its faults are usually about.
    about: str = ""

    def faults(self, point: Point) -> Iterator[Fault]:
        """The point's faults under this rule, unless it has an exemption."""
        for fault in self.check(point):
            if not point.is_exempt(self.key):
                yield fault

    def describe(self, fault: Fault) -> str:
        return f"{self.key} ({self.clause}): {fault.what}; {fault.remedy}"


RULES: dict[str, Rule] = {}


def rule(
    key: str,
    clause: str,
    summary: str,
    *,
    spares_stored: bool = False,
    compare: Comparison | None = None,
    about: str = "",
) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        RULES[key] = Rule(key, clause, summary, check, spares_stored, compare, about)
        return check

    return register


@cache
def holder_of(role: str) -> Aspect:
    return lambda point: point.holder(role)


@cache
def column(name: str) -> Aspect:
    return lambda point: point.data[name]


@dataclass(frozen=True)
class Cell:
    """The aspect that is one column of a row, for as long as the row is in use."""

    table: Table
    key: Key
    column: str

    def __call__(self, point: Point) -> object:
        values = point.view.on(point.day, self.table, *self.key)
        is_in_use = values and values["status"] not in ("R", "I", "X")
        return values[self.column] if values and is_in_use else None


def link(point: Point) -> object:
    """The NMI that a point is behind. An extinct one has none, so reviving it links it anew."""
    return point.data["status"] != "X" and (point.data["parent_nmi"] or point.data["premises_nmi"])


def metering(point: Point) -> object:
    return {
        (serial, m["install_type"], m["interval_minutes"]) for serial, m in point.meters.items()
    }


def either(options: Iterable[str]) -> str:
    """Such as "4, 8A or 9"."""
    *most, last = options
    return f"{', '.join(most)} or {last}" if most else last
