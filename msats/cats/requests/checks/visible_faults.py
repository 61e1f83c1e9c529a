"""What an initiator is told of its request's faults (NER 7.15.5).

It is told in full of those that follow from what it may see. A dry run knows of no others. A real
request that fails only for what is hidden is told which rules it breaks, but none of the facts.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from b2b.asexml.events import Event
from msats.cats.asexml.columns import ABOVE
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import ChangeRequest, Effect
from msats.cats.requests.checks import rejections
from msats.cats.requests.requested_change import RequestedChange
from registry import access, codes, queries
from registry.changes.proposed_change import ProposedChange
from registry.core.market_time import BEGINNING, day_of
from registry.models import Nmi
from registry.rules import RULES, Rule
from registry.timelines.draft import Draft, Edit, Undo
from registry.visible_facts import EVERY_DAY, VisibleFacts

_LINKS = (ABOVE, "parent_nmi", "premises_nmi")
# It says whether a retailer that the request names is the customer's.
_TESTS_A_RETAILER = "SSP-10"


class VisibleFaults:
    """For one batch of requests. It reads nothing until one of them needs it."""

    def __init__(self, draft: Draft, requests: list[ChangeRequest]) -> None:
        self.draft, self.requests = draft, requests

    def told(
        self, request: ChangeRequest, faults: Sequence[Event], judge: Callable[[], list[Event]]
    ) -> list[Event]:
        """What to say of a rejection's faults. `judge` finds them again, with the rest hidden."""
        if request.initiator == codes.OPERATOR:
            return list(faults)
        with self.hiding(request) as facts:
            visible = judge()
        return visible or _without_facts(request, facts, faults)

    def told_at_completion(self, request: ChangeRequest, faults: Sequence[Event]) -> list[Event]:
        def judge() -> list[Event]:
            found = rejections.registry_faults(RequestedChange(request, self.draft), keep=False)
            return self.real_ones(request, found)

        # Such as that it has lost its role, which is its own affair.
        if all(each.code == CatsCode.NOT_PERMITTED for each in faults):
            return list(faults)
        return self.told(request, faults, judge)

    @contextmanager
    def hiding(self, request: ChangeRequest) -> Iterator[VisibleFacts]:
        """For this long, the draft has only what the initiator may see of the request's family."""
        facts, undo = self.facts(request), Undo()
        facts.hide(self.draft, self._family(request), undo)
        self._suppose_point_above(request, facts, undo)
        try:
            yield facts
        finally:
            self.draft.revert(undo)

    def facts(self, request: ChangeRequest) -> VisibleFacts:
        who = request.initiator
        days = {nmi: self._days[who, nmi] for nmi in self._family(request)}
        # Only a party to the earlier request gets as far as the registry, and that told it.
        if request.effect in (Effect.REVERSAL, Effect.ACTUAL_DATE):
            days[request.nmi] = EVERY_DAY
        return VisibleFacts(
            participant_id=who,
            days=days,
            may_discover=who in self._retailers,
            new_nmi=request.nmi if request.effect == Effect.CREATE else "",
        )

    def _family(self, request: ChangeRequest) -> set[str]:
        named = {request.nmi, *_links(request)} - {""}
        return self.draft.reachable(self.draft.reachable(named, upwards=True), upwards=False)

    @cached_property
    def _days(self) -> dict[tuple[str, str], list]:
        nmis = {nmi for each in self.requests for nmi in self._family(each)}
        return access.days_seen({each.initiator for each in self.requests}, nmis)

    @cached_property
    def _retailers(self) -> set[str]:
        today = day_of(max(each.lodged_at for each in self.requests))
        return {
            each.participant_id
            for category in codes.RETAIL_CATEGORIES
            for each in queries.in_good_standing(category, today)
        }

    def _suppose_point_above(self, request: ChangeRequest, facts: VisibleFacts, undo: Undo) -> None:
        """A hidden parent or premises is taken to exist, so that the rest can be judged."""
        if not (request.nmi and (request.actual_date or request.proposed_date)):
            return
        change = RequestedChange(request, self.draft)
        for name in _links(request) - {request.nmi}:
            if change.point and not facts.knows(name, change.day):
                shared = ("jurisdiction", "classification", "tni", "dlf_code")
                values = {**{each: change.point[each] for each in shared}, "status": "A"}
                self.draft.put(
                    Edit(table=Nmi, key=(name,), values=values, from_date=BEGINNING), undo
                )

    def real_ones(self, request: ChangeRequest, faults: list[Event]) -> list[Event]:
        """Of the faults found while `hiding`, those that the hiding did not itself bring about."""
        facts = self.facts(request)
        others = [each for each in faults if each.code != CatsCode.NO_SUCH_NMI]
        if others != faults and not facts.knows(request.nmi, request.change_date):
            return others
        if not any(_rule_of(each.explanation) for each in faults):
            return faults
        proposed = ProposedChange(self.draft, RequestedChange(request, self.draft).edits)
        try:
            return [each for each in faults if self._is_real(request, each, facts, proposed)]
        finally:
            self.draft.revert(proposed.undo)

    def _is_real(
        self, request: ChangeRequest, fault: Event, facts: VisibleFacts, proposed: ProposedChange
    ) -> bool:
        if not (rule := _rule_of(fault.explanation)):
            return True
        behind = self.draft.reachable([request.nmi], upwards=False)
        nmi = next((n for n in behind if f"(NMI {n} " in fault.explanation), request.nmi)
        judgements = [
            facts.judge(self.draft, rule, nmi, day)
            for day, _ in proposed.spans(nmi, request.change_date)
            if self.draft.on(day, Nmi, nmi)
        ]
        found = tuple(rule.describe(each) for one in judgements for each in one.faults)
        needed_nothing_hidden = all(one.is_finished and not one.has_assumed for one in judgements)
        return needed_nothing_hidden or fault.explanation.startswith(found)


def _links(request: ChangeRequest) -> set[str]:
    return {row["values"].get(link) or "" for row in request.rows for link in _LINKS} - {""}


def _rule_of(text: str) -> Rule | None:
    return RULES.get(text.partition(" (")[0])


def _rule_alone(rule: Rule) -> str:
    return f"{rule.key} ({rule.clause}): {rule.summary}. What you may not see breaks this rule"


def _without_facts(
    request: ChangeRequest, facts: VisibleFacts, faults: Sequence[Event]
) -> list[Event]:
    plain: dict[int, str] = {}
    if not facts.knows(request.nmi, request.change_date):
        plain = {
            CatsCode.NO_SUCH_NMI: f"There is no NMI {request.nmi} on {request.change_date}",
            CatsCode.WRONG_CLASS: f"Code {request.code} is not for this kind of NMI",
            CatsCode.DATE_OUT_OF_RANGE: f"{request.change_date} is out of range for this NMI",
        }
    told: dict[Event, bool] = {}
    for fault in faults:
        rule = _rule_of(fault.explanation)
        explanation = _rule_alone(rule) if rule else plain.get(fault.code, fault.explanation)
        told[replace(fault, explanation=explanation)] = bool(rule and rule.key == _TESTS_A_RETAILER)
    # Beside another fault, it could be tried for each retailer with no risk of being accepted.
    return [each for each, is_held_back in told.items() if not is_held_back] or list(told)


def reasons_for(caller: access.Caller, request: ChangeRequest, reasons: list[str]) -> list[str]:
    """A step's reasons were worded for the initiator, and its other parties may see less."""
    if caller.is_operator or caller.participant_id == request.initiator:
        return reasons
    lines = []
    for code, _, text in (each.partition(": ") for each in reasons):
        lines.append(f"{code}: {_rule_alone(rule) if (rule := _rule_of(text)) else text}")
    return list(dict.fromkeys(lines))
