"""The rules that a change breaks, once its knock-on effects have followed."""

from collections.abc import Iterator
from datetime import date

from registry.changes import new_faults
from registry.changes.proposed_change import Cause, ProposedChange, is_new_today
from registry.core.errors import Problem
from registry.core.market_time import BEGINNING
from registry.models import Exemption, Nmi, Role
from registry.rules import RULES, Fault, Rule
from registry.rules.base import holder_of
from registry.timelines import timeline
from registry.timelines.point import Point

_ALWAYS = [rule for rule in RULES.values() if not rule.spares_stored]


def problems(proposed: ProposedChange, affected: dict[str, Cause]) -> Iterator[Problem]:
    """Each fault, once, on the first day that it is found. The draft gains the warnings."""
    for nmi, cause in sorted(affected.items()):
        reported = set()
        for day, _ in proposed.spans(nmi, cause.first_day):
            if not (point := Point.find(proposed.draft, nmi, day)):
                continue
            for rule in _ALWAYS:
                for fault in rule.check(point):
                    if fault in reported or _is_excused(proposed, point, rule):
                        continue
                    if _refuses_change(proposed, point, fault):
                        reported.add(fault)
                        yield _problem(point, rule, fault, cause)
            for rule, fault in new_faults.brought_by(proposed, point):
                if fault in reported:
                    continue
                reported.add(fault)
                if fault.is_warning or proposed.draft.is_copy:
                    proposed.draft.warnings.append(_problem(point, rule, fault, cause))
                else:
                    yield _problem(point, rule, fault, cause)


def _problem(point: Point, rule: Rule, fault: Fault, cause: Cause) -> Problem:
    message = f"{rule.describe(fault)} (NMI {point.nmi} on {point.day})"
    about = fault.about or fault.role or rule.about
    return Problem(_origin(point, fault) or cause.origin, message, about)


def _is_excused(proposed: ProposedChange, point: Point, rule: Rule) -> bool:
    """The days before a notice excuse the FRMP that had the point, and let no other take it."""
    if not point.is_exempt(rule.key):
        return False
    if rule.key in Exemption.UNTIL_NOTICE and proposed.begins(point, holder_of("FRMP")):
        # An export or a reversal states the excuse along with the role.
        return proposed.has_edit_on(Exemption, (point.nmi, rule.key), point.day)
    return True


def _refuses_change(proposed: ProposedChange, point: Point, fault: Fault) -> bool:
    """Whether a fault refuses the change. If it faults only an earlier change, that is excused.

    Say that a point's FRMP is recorded to start next month, and this change suspends that FRMP
    from tomorrow. The suspension stands, and the start is marked as valid when it was recorded.
    """
    if not fault.triggers:
        return True
    key, day = (point.nmi, Exemption.PRIOR), point.day
    if any(proposed.begins(point, aspect) for aspect in fault.triggers):
        # An export carries the mark along with what it excuses.
        is_mark_edited = (Exemption, key) in proposed.edited
        is_mark_imported = is_mark_edited and not proposed.before.on(day, Exemption, *key)
        return not (is_mark_imported and point.is_exempt(Exemption.PRIOR))
    if any(is_new_today(point, aspect) for aspect in fault.triggers):
        reason = "It met the rules when it was recorded"
        proposed.apply_effect(Exemption, key, {"reason": reason}, day, day)
    return False


def standing_faults(
    registry: ProposedChange, nmi: str
) -> Iterator[tuple[Point, date, Rule, Fault]]:
    """What is wrong with an NMI as it stands, whatever changed. Each comes with its last day.

    The rules that spare stored data are left to the findings.
    """
    for first, last in registry.spans(nmi, BEGINNING):
        if point := Point.find(registry.draft, nmi, first):
            for rule in _ALWAYS:
                for fault in rule.faults(point):
                    if _binds(point, fault):
                        yield point, last, rule, fault


def _binds(point: Point, fault: Fault) -> bool:
    """Some rules bind only what begins, and not if it met them when it was recorded."""
    if not fault.triggers:
        return True
    is_triggered = any(is_new_today(point, aspect) for aspect in fault.triggers)
    return is_triggered and not point.is_exempt(Exemption.PRIOR)


def _origin(point: Point, fault: Fault) -> str:
    """Where the row at fault came from, such as a file and line."""
    view = point.view
    line = view.line(Role, point.nmi, fault.role) if fault.role else view.line(Nmi, point.nmi)
    segment = timeline.on(line, point.day)
    return segment.origin if segment else ""
