"""Tries requests without lodging them.

A dry run leaves no record, so it is judged only by what its initiator may see. Lodging may yet
find a fault in the rest.
"""

from contextlib import nullcontext
from datetime import datetime
from typing import NamedTuple

from b2b.asexml import events
from b2b.asexml.events import Event
from msats.cats.asexml.submissions import Submission
from msats.cats.models import OPERATOR_ROLE, ChangeRequest, Effect
from msats.cats.party import Party
from msats.cats.requests import parties
from msats.cats.requests.lodgement import LodgementBatch
from msats.cats.requests.requested_change import RequestedChange
from msats.cats.requests.submitted_request import SubmittedRequest
from registry.codes import OPERATOR
from registry.timelines.draft import Draft
from registry.visible_facts import VisibleFacts

NOT_IN_FULL = "It was not checked against what you may not see, so it may yet be rejected."


class DryRun(NamedTuple):
    events: list[Event]
    # Whether the initiator may see the NMI, and the point above it if there is one.
    checked_in_full: bool
    # A party has no ID if the initiator may not see who holds that role, or whether anybody does.
    notified: dict[Party, set[str]]
    objectors: dict[Party, set[str]]

    @property
    def faults(self) -> list[Event]:
        return [each for each in self.events if each.code]


def try_out(submissions: list[Submission], initiator: str, at: datetime) -> list[DryRun]:
    submitted_requests = [SubmittedRequest.of(each, initiator, at) for each in submissions]
    batch = _DryRunBatch(at, submitted_requests)
    return [batch.try_one(each) for each in submitted_requests]


class _DryRunBatch(LodgementBatch):
    def try_one(self, submitted: SubmittedRequest) -> DryRun:
        request, visible = submitted.request, self.outcomes.visible_faults
        if self._concurrent(request) and not self._may_follow_concurrent(request):
            del self._under_way[request.nmi]
        with nullcontext() if request.initiator == OPERATOR else visible.hiding(request) as facts:
            if faults := self.faults(submitted):
                real = visible.real_ones(request, faults) if facts else faults
                submitted.events = real or [events.SUCCESS]
            else:
                self._lodge_sound(submitted)
            if any(each.code for each in submitted.events):
                return DryRun(submitted.events, True, {}, {})
            if not facts or request.effect == Effect.ACTUAL_DATE:
                return DryRun(submitted.events, True, submitted.notified, submitted.objectors)
            change, rulebook = _VisibleChange(request, visible.draft, facts), self.outcomes.rulebook
            return DryRun(
                submitted.events,
                change.is_all_seen(),
                parties.notified(change, rulebook),
                parties.objectors(change, rulebook),
            )


class _VisibleChange(RequestedChange):
    def __init__(self, request: ChangeRequest, draft: Draft, facts: VisibleFacts) -> None:
        super().__init__(request, draft)
        self.facts = facts
        self.days = self.day, max([self.day, *(each.to_date for each in self.edits)])

    def is_all_seen(self) -> bool:
        above = (self.point or {}).get("parent_nmi") or (self.point or {}).get("premises_nmi")
        return all(self.facts.sees(nmi, *self.days) for nmi in (self.nmi, above) if nmi)

    def holders(self, role: str, role_status: str) -> list[str]:
        is_held_now = role_status == "C" and role != OPERATOR_ROLE
        is_hidden = is_held_now and not self.facts.knows_holder(self.nmi, role, *self.days)
        return super().holders(role, role_status) + [""] * is_hidden
