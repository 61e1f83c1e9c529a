"""Who may trade a secondary settlement point, given its premises (NER 2.3.2, 2.3.3, 2.3.4(b2)).

Each change works that out afresh for every term of `displaced_frmps`. A term begins with the FRMP
that was given the point. It may move with a small customer's premises, and once it has ended it
stays so. The result depends on the facts and not on how they came, so an effect goes when its cause
is corrected.
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from registry.changes import displaced_frmps, notices
from registry.changes.displaced_frmps import Term
from registry.changes.proposed_change import ProposedChange, is_new_today
from registry.core.market_time import DAY
from registry.models import DisplacedFrmp, Exemption, Nmi, Role
from registry.rules import RULES, Fault, Rule
from registry.rules.base import holder_of, link
from registry.rules.secondary_points import PREMISES_CRITERIA, is_small_resource
from registry.timelines import timeline
from registry.timelines.draft import Consequence, Earlier
from registry.timelines.point import Point

_FRMP = holder_of("FRMP")
_EXCUSE = {"reason": "The FRMP had no notice that the customer was small (NER 2.3.2(b)(2))"}


class _Breach(NamedTuple):
    rule: Rule
    fault: Fault


def follow_premises(proposed: ProposedChange, nmi: str, spans: list[tuple[date, date]]) -> None:
    """Give the point its FRMP on each of these spans of days, within which nothing changes."""
    walk = _Walk(proposed, nmi)
    for first, last in spans:
        walk.drop_needless_excuses(first, last)
    for term in displaced_frmps.terms(proposed.draft, nmi):
        walk.follow(term, [span for span in spans if term.first <= span[0] <= term.last])
    proposed.report(Role, (nmi, "FRMP"), walk.consequences)
    proposed.report(DisplacedFrmp, (nmi,), ())


class _Walk:
    """Goes through one point's days in order."""

    def __init__(self, proposed: ProposedChange, nmi: str) -> None:
        self.proposed, self.draft, self.nmi = proposed, proposed.draft, nmi
        # Both as the edits left them, before any effect of this change.
        self.frmps = self.draft.line(Role, nmi, "FRMP")
        self.displaced = self.draft.line(DisplacedFrmp, nmi)
        self.consequences: list[Consequence] = []

    def drop_needless_excuses(self, first: date, last: date) -> None:
        for rule in Exemption.UNTIL_NOTICE:
            is_excused = self.draft.on(first, Exemption, self.nmi, rule)
            if is_excused and not _is_at_small_customer(Point.find(self.draft, self.nmi, first)):
                self.proposed.apply_effect(Exemption, (self.nmi, rule), None, first, last)

    def follow(self, term: Term, spans: list[tuple[date, date]]) -> None:
        if not spans:
            return
        start = spans[0][0]
        frmp = term.frmp if start == term.first else self._had(start - DAY)
        while spans:
            first, last = spans.pop(0)
            point = Point.find(self.draft, self.nmi, first)
            if point and link(point) and point.data["premises_nmi"]:
                # Even if another effect has ended the role, since that one may yet be undone.
                self._give(frmp or term.frmp, first, last)
                excused_to = self._excuse_until_notice(point, term, last)
                self._give(frmp, first, last)
                if excused_to and excused_to < last:
                    spans.insert(0, (excused_to + DAY, last))
                    last = excused_to
                frmp = frmp and self._judge(self._afresh(point), term, last)
            else:
                self._give(frmp, first, last)
            self._remember(term, frmp, first, last)

    def _remember(self, term: Term, frmp: str, first: date, last: date) -> None:
        """Once it is displaced, a term stays so to its end, even if the point moves back."""
        so_far = self.draft.on(first - DAY, DisplacedFrmp, self.nmi) if first > term.first else None
        values = None
        if so_far or frmp != term.frmp:
            began = so_far or {"participant_id": term.frmp, "held_from": term.first}
            values = {**began, "moved_to": frmp}
        self.proposed.apply_effect(DisplacedFrmp, (self.nmi,), values, first, last)

    def _had(self, day: date) -> str:
        segment = timeline.on(self.frmps, day)
        return segment.values["participant_id"] if segment else ""

    def _give(self, frmp: str, first: date, last: date) -> None:
        values = {"participant_id": frmp} if frmp else None
        self.proposed.apply_effect(Role, (self.nmi, "FRMP"), values, first, last)

    def _afresh(self, point: Point) -> Point:
        return Point(self.draft, self.nmi, point.day, point.data)

    def _excuse_until_notice(self, point: Point, term: Term, last: date) -> date | None:
        """A role ends from the day on which the customer is recorded as small, however far back
        that reaches (NER 2.3.2(b)(2)). Returns the last of the span's days that it has excused.
        """
        proposed, day = self.proposed, point.day
        before = proposed.before
        had_frmp = before.on(day, Role, self.nmi, "FRMP") or before.on(day, DisplacedFrmp, self.nmi)
        if not (had_frmp and _is_at_small_customer(point)):
            return None
        was = Point.find(self.draft.stored, point.data["premises_nmi"], day)
        if not was or was.is_small_customer or day >= proposed.today:
            return None
        if proposed.begins(point, _FRMP) or self._follows_premises(point, term):
            return None
        last = min(last, proposed.today - DAY)
        rules = {breach.rule.key for breach in self._breaches_of_size(point)}
        for rule in rules:
            proposed.apply_effect(Exemption, (self.nmi, rule), _EXCUSE, day, last)
        return last if rules else None

    def _judge(self, point: Point, term: Term, last: date) -> str:
        """Move or end the role on the point's span if need be. Returns who then holds it."""
        frmp, had = point.holder("FRMP"), self._had(point.day)
        premises_frmp = point.premises.holder("FRMP") if point.premises else ""
        breach = next(self._breaches(point), None)
        if breach and self._is_for_the_rules_to_refuse(point, breach.fault):
            return frmp
        must_move = breach and breach.rule.key == "SSP-10" and premises_frmp
        if must_move and self._follows_premises(point, term):
            self._give(frmp := premises_frmp, point.day, last)
            point = self._afresh(point)
            breach = next(self._breaches(point), None)
        if not breach and frmp != had:
            breach = self._why_barred(point, is_given_back=frmp == term.frmp)
        if breach:
            self._give(frmp := "", point.day, last)
            rule, fault = breach
            message = f"has no FRMP, under {rule.key} ({rule.clause}): {fault.what}"
        elif frmp == term.frmp:
            message = "is its FRMP's again, since what took it away has been corrected"
        else:
            message = "moves with its premises to a new FRMP"
        if frmp != had:
            told = notices.consequence(self._afresh(point), message, had, premises_frmp)
            self.consequences.append(told)
        return frmp

    def _breaches(self, point: Point) -> Iterator[_Breach]:
        """Why the premises does not let the point's FRMP trade it."""
        for key in PREMISES_CRITERIA:
            yield from (_Breach(RULES[key], fault) for fault in RULES[key].faults(point))
        yield from self._breaches_of_size(point)

    def _breaches_of_size(self, point: Point) -> Iterator[_Breach]:
        yield from (_Breach(RULES["SSP-10"], fault) for fault in RULES["SSP-10"].faults(point))
        if not (_is_at_small_customer(point) and is_small_resource(point)):
            return
        is_displaced = timeline.on(self.displaced, point.day)
        if is_displaced or not self.proposed.is_set_by_edits(point, is_small_resource, Nmi):
            rule = RULES["SSP-11"]
            yield from (_Breach(rule, fault) for fault in rule.faults(point) if not fault.triggers)

    def _is_for_the_rules_to_refuse(self, point: Point, fault: Fault) -> bool:
        """An effect never overrides what an edit says of its own first day."""
        proposed = self.proposed
        if timeline.on(self.displaced, point.day) or point.holder("FRMP") != self._had(point.day):
            return False
        return proposed.is_set_by_edits(point, _FRMP, Role, "FRMP") and (
            not fault.triggers or any(proposed.begins(point, each) for each in fault.triggers)
        )

    def _follows_premises(self, point: Point, term: Term) -> bool:
        """Whether one FRMP had both the point and its small customer's premises until now."""
        if point.day > term.first:
            return _has_premises_frmp(point.yesterday)
        # A change that reaches back to the term's first day leaves no day before to go by.
        displaced = timeline.on(self.displaced, point.day)
        has_moved = bool(displaced and displaced.values["moved_to"])
        return has_moved or _has_premises_frmp(
            Point.find(self.proposed.before, self.nmi, point.day)
        )

    def _why_barred(self, point: Point, *, is_given_back: bool) -> _Breach | None:
        """Why an effect may not give the point to its FRMP, so that the change need not be refused.

        A later suspension stops no move. But no day is given back to a suspended retailer.
        """
        untraded = Earlier(self.draft, {(Role, (self.nmi, "FRMP")): ()})
        without_frmp = Point(untraded, self.nmi, point.day, point.data)
        for rule in RULES.values():
            for fault in rule.faults(point):
                is_suspension = is_given_back and rule.key == "REG-2"
                binds = not fault.triggers or is_suspension or is_new_today(point, _FRMP)
                if binds and fault not in rule.faults(without_frmp):
                    return _Breach(rule, fault)
        return None


def _is_at_small_customer(point: Point | None) -> bool:
    return bool(point and point.premises and point.premises.is_small_customer)


def _has_premises_frmp(point: Point | None) -> bool:
    if not (point and point.premises and point.premises.is_small_customer):
        return False
    return bool(point.holder("FRMP")) and point.holder("FRMP") == point.premises.holder("FRMP")
