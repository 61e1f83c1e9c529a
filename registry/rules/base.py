from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from registry.timelines.point import Point

# Something about a point that can begin or change, such as its FRMP or its meters.
Aspect = Callable[[Point], object]


class Fault(NamedTuple):
    """What is wrong, and how to put it right."""

    what: str
    remedy: str
    # The role row at fault, if one is.
    role: str = ""
    # If any are given, the fault refuses a change only on a day when one of them changes.
    when: tuple[Aspect, ...] = ()


Check = Callable[[Point], Iterator[Fault]]


@dataclass(frozen=True)
class Rule:
    key: str
    clause: str
    summary: str
    check: Check

    def faults(self, point: Point) -> Iterator[Fault]:
        for fault in self.check(point):
            if not point.is_exempt(self.key):
                yield fault

    def say(self, fault: Fault) -> str:
        return f"{self.key} ({self.clause}): {fault.what}; {fault.remedy}"


RULES: dict[str, Rule] = {}


def rule(key: str, clause: str, summary: str) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        RULES[key] = Rule(key, clause, summary, check)
        return check

    return register


@cache
def holder_of(role: str) -> Aspect:
    return lambda point: point.holder(role)


@cache
def column(name: str) -> Aspect:
    return lambda point: point.data[name]


def link(point: Point) -> object:
    """The NMI that it is behind. An extinct point is behind none, so reviving it links it anew."""
    return point.data["status"] != "X" and (point.data["parent_nmi"] or point.data["premises_nmi"])


def metering(point: Point) -> object:
    return {
        (serial, m["install_type"], m["interval_minutes"]) for serial, m in point.meters.items()
    }


def either(options: Iterable[str]) -> str:
    *most, last = options
    return f"{', '.join(most)} or {last}" if most else last
