"""Takes a batch of change requests: accepts each, or rejects it with every reason."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial

from django.db.models import Q

from b2b.asexml import events
from b2b.asexml.events import Code, Event
from msats.cats.asexml.columns import KINDS
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.submissions import Submission, to_number
from msats.cats.models import (
    EXCLUSIVE,
    UNFINISHED,
    ChangeReason,
    ChangeRequest,
    Effect,
    FieldRule,
    InitiatorRule,
    Status,
    TimeFrame,
)
from msats.cats.requests import outgoing_messages, parent_links, parties, rejections
from msats.cats.requests.field_rules import Form
from msats.cats.requests.outcomes import Docket
from msats.cats.requests.parties import Party
from msats.cats.requests.requested_change import Change
from registry.business_days import Calendar
from registry.codes import JURISDICTIONS
from registry.core.errors import quoted
from registry.core.market_time import day_of
from xsd.parsing import to_date


@dataclass
class Case:
    """A submission on its way through the desk. `events` is its answer."""

    submission: Submission
    request: ChangeRequest
    reason: ChangeReason | None = None
    form: Form | None = None
    events: list[Event] = field(default_factory=list)
    told: dict[Party, set[str]] = field(default_factory=dict)
    objectors: dict[Party, set[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, submission: Submission, initiator: str, at: datetime, **more: object) -> "Case":
        request = ChangeRequest(
            initiator=initiator,
            parties=[initiator],
            code=submission.code,
            nmi=submission.nmi,
            data={},
            proposed_date=to_date(submission.data.get("ProposedDate")),
            actual_date=to_date(submission.data.get("ActualChangeDate")),
            lodged_at=at,
            **more,
        )
        return cls(submission, request)

    @property
    def named_id(self) -> int:
        return to_number(self.submission.data.get("InitiatingRequestID") or "0")


def is_incoming_retailer(participant_id: str, nmi: str) -> bool:
    under_way = ChangeRequest.objects.filter(nmi=nmi, effect=Effect.TRANSFER, status__in=UNFINISHED)
    return under_way.filter(data__contains={"Role/FRMP": participant_id}).exists()


class Desk:
    """Reads all that its cases need at once. Each is judged by the day on which it arrived."""

    def __init__(self, at: datetime, cases: list[Case]) -> None:
        requests, named = [case.request for case in cases], {case.named_id for case in cases}
        rivals = Q(effect__in=EXCLUSIVE, status__in=UNFINISHED)
        known = list(
            ChangeRequest.objects.filter(
                rivals | Q(id__any=named), nmi__any={each.nmi for each in requests}
            ).select_related("transaction")
        )
        self.docket, self.calendar = Docket(at, [*requests, *known]), Calendar()
        self.known = {each.pk: each for each in known}
        self.under_way = {
            each.nmi: each
            for each in known
            if each.effect in EXCLUSIVE and each.status in UNFINISHED
        }
        for case in cases:
            self._read(case)
        self.links = parent_links.Links(self.docket.draft, requests)
        self.docket.fetch(requests)

    def _read(self, case: Case) -> None:
        request, rulebook = case.request, self.docket.rulebook
        today = day_of(request.lodged_at)
        if reason := rulebook.reason(request.code, today):
            case.reason, request.effect = reason, reason.effect
            case.form = Form(case.submission, rulebook.rows(FieldRule, request.code, today))
            request.data, request.rows = case.form.data, case.form.rows
            request.end_date = to_date(request.data.get("ActualEndDate"))

    def take(self, case: Case) -> None:
        if faults := self.faults(case):
            self._reject(case, faults)
        elif case.request.effect == Effect.ACTUAL_DATE:
            self._give_date(case)
        elif first := self._rival(case.request):
            self._clash(case, first)
        else:
            self._accept(case)

    def _rival(self, request: ChangeRequest) -> ChangeRequest | None:
        return self.under_way.get(request.nmi) if request.effect in EXCLUSIVE else None

    def faults(self, case: Case) -> list[Event]:
        request, reason, form = case.request, case.reason, case.form
        if not reason or not form:
            explanation = f"{quoted(request.code)} is not a change reason code in this market"
            return [Event(CatsCode.NOT_IN_LIST, explanation)]
        faults = [*rejections.identity(request.nmi, case.submission.checksum), *form.faults]
        if not request.nmi or not (request.actual_date or request.proposed_date):
            return faults or [Event(Code.DATA_MISSING, "The change date is missing")]
        if request.effect == Effect.REVERSAL and (refusal := self._reverse(case)):
            return [*faults, refusal]
        unlinked = list(self.links.resolve(request, reason))
        change = self.docket.change(request)
        # First, so that the answer tells a stranger nothing of whether the NMI exists.
        if refusal := self._not_initiator(case, reason, change):
            return [*faults, refusal, *self._timing_anywhere(request)]
        if not change.point:
            explanation = f"There is no NMI {request.nmi} on {change.day}"
            return [
                *faults,
                Event(CatsCode.NO_SUCH_NMI, explanation),
                *self._timing_anywhere(request),
            ]

        faults += [*unlinked, *self._timing(case, change)]
        if request.effect == Effect.ACTUAL_DATE:
            return faults or list(self._cannot_give_date(case))
        misfits = list(rejections.fits_the_code(change, reason))
        for row in request.rows if reason.parts != reason.Parts.EXISTING else ():
            if change.is_new(KINDS[row["kind"]].table, (request.nmi, *row["key"])):
                misfits += form.missing_if_new(row)
        faults += [*misfits, *rejections.consumer_date(change)]
        # The registry cannot judge what has not been said, or a period that ends before it starts.
        is_unsaid = unlinked or ((form.faults or misfits) and any(rejections.incomplete(change)))
        if not is_unsaid and (request.end_date or change.first) >= change.first:
            faults += rejections.registry(change, keep=False)
        if faults and self._rival(request):
            faults.append(_under_way(request))
        return faults

    def _not_initiator(self, case: Case, reason: ChangeReason, change: Change) -> Event | None:
        request, target = case.request, self._named(case)
        rules = self.docket.rulebook.rows(InitiatorRule, request.code, day_of(request.lodged_at))
        if rule := rejections.initiating_rule(change, rules):
            request.lodged_as = f"{rule.role} {rule.role_status}"
        elif not (
            request.effect == Effect.ACTUAL_DATE
            and target
            and target.date_asked_of == request.initiator
        ):
            return rejections.not_an_initiator(reason, rules, request.initiator)
        return None

    def _named(self, case: Case) -> ChangeRequest | None:
        target = self.known.get(case.named_id)
        return target if target and target.nmi == case.request.nmi else None

    def _timing(self, case: Case, change: Change) -> Iterator[Event]:
        assert change.point
        request, today = case.request, day_of(case.request.lodged_at)
        jurisdiction, kind = change.point["jurisdiction"], change.point["classification"]
        frame = self.docket.rulebook.time_frame(request.code, today, jurisdiction, kind)
        if not frame:
            explanation = f"Code {request.code} is not for a {kind} NMI in {jurisdiction}"
            yield Event(CatsCode.WRONG_CLASS, explanation)
            yield from self._timing_anywhere(request)
            return
        logged = self.calendar.add(today, frame.logging_days, jurisdiction)
        request.logging_end_date = logged
        request.clearing_end_date = self.calendar.add(logged, frame.clearing_days, jurisdiction)
        if request.effect == Effect.REVERSAL:
            yield from self._too_late_to_reverse(case, frame, jurisdiction)
        elif not self._confirms_date(case):
            yield from rejections.dates(request, frame, self.calendar, jurisdiction, today)

    def _timing_anywhere(self, request: ChangeRequest) -> list[Event]:
        """With no NMI to go by: the faults of a date that would fit no NMI at all."""
        today = day_of(request.lodged_at)
        found = [
            list(rejections.dates(request, frame, self.calendar, place, today))
            for frame in self.docket.rulebook.rows(TimeFrame, request.code, today)
            for place in JURISDICTIONS
        ]
        return found[0] if found and all(found) and request.effect != Effect.REVERSAL else []

    def _confirms_date(self, case: Case) -> bool:
        """The MDP may confirm the date proposed, however far back that request's code reaches."""
        request, target = case.request, self._named(case)
        is_same = target and target.proposed_date == request.change_date <= day_of(
            request.lodged_at
        )
        return bool(request.effect == Effect.ACTUAL_DATE and is_same)

    def _reverse(self, case: Case) -> Event | None:
        """Make the request the opposite of the transfer that it names, from that one's date."""
        request, target = case.request, self._named(case)
        frmps = [row for row in target.replaced if row[0] == "FRMP"] if target else []
        between = {party for row in frmps for party in row[1:3]}
        if not target or target.effect != Effect.TRANSFER or request.initiator not in between:
            explanation = f"Request {case.named_id} is no completed transfer of yours at this NMI"
            return Event(Code.UNKNOWN_INITIATING_ID, explanation)
        if request.data.pop("Role/FRMP", request.initiator) not in between:
            return Event(Code.DATA_INVALID, "The FRMP named was no party to that transfer")
        request.proposed_date = request.actual_date = target.actual_date
        request.replaced = target.replaced
        for role, _, holder, first, _ in target.replaced:
            if holder and str(first) == str(target.actual_date):
                request.data[f"Role/{role}"] = holder
        return None

    def _too_late_to_reverse(
        self, case: Case, frame: TimeFrame, jurisdiction: str
    ) -> Iterator[Event]:
        completed = self.known[case.named_id].completed_date
        if completed and frame.days_back is not None:
            last = self.calendar.add(completed, frame.days_back, jurisdiction)
            if day_of(case.request.lodged_at) > last:
                explanation = f"The transfer completed on {completed}, so the last day was {last}"
                yield Event(CatsCode.DATE_OUT_OF_RANGE, explanation)

    def _cannot_give_date(self, case: Case) -> Iterator[Event]:
        request, target, number = case.request, self._named(case), case.named_id
        is_open = target and target.status in UNFINISHED
        if not target or not is_open or target.date_asked_of != request.initiator:
            yield Event(
                Code.UNKNOWN_INITIATING_ID,
                f"Request {number} is not waiting on {request.initiator} for this NMI's date",
            )
        elif target.end_date and request.change_date > target.end_date:
            yield Event(CatsCode.DATE_OUT_OF_RANGE, f"Request {number} ends on {target.end_date}")
        elif point := self.docket.change(request).point:
            lodged, place = day_of(target.lodged_at), point["jurisdiction"]
            rulebook = self.docket.rulebook
            frame = rulebook.time_frame(target.code, lodged, place, point["classification"])
            first = (
                min(lodged, rejections.earliest(frame, self.calendar, place, lodged))
                if frame
                else date.min
            )
            if request.change_date < first:
                explanation = f"Request {number} cannot reach back before {first}"
                yield Event(CatsCode.DATE_OUT_OF_RANGE, explanation)

    def _reject(self, case: Case, faults: list[Event]) -> None:
        """Only the initiator hears of a request that never stood."""
        case.events = faults
        self.docket.move(case.request, Status.REJECTED, reasons=faults, told={})
        self.docket.respond(case.request, faults)

    def _succeed(self, case: Case) -> None:
        unkept = ", ".join(sorted(case.form.unkept)) if case.form else ""
        note = Event(Code.SUCCESS, f"Success. The registry does not keep {unkept}", "Information")
        case.events = [note if unkept else events.SUCCESS]
        self.docket.respond(case.request, case.events)

    def _give_date(self, case: Case) -> None:
        target = self.known[case.named_id]
        target.actual_date = case.request.change_date
        self.docket.touch(target)
        self._succeed(case)
        self.docket.move(case.request, Status.COMPLETED)

    def _clash(self, case: Case, first: ChangeRequest) -> None:
        request = case.request
        if (
            first.initiator != request.initiator
            and first.effect == request.effect == Effect.TRANSFER
        ):
            del self.under_way[request.nmi]
            explanation = f"Another retailer lodged a transfer of {request.nmi} as well"
            reason = Event(CatsCode.CONCURRENT_CANCELLED, explanation)
            self.docket.end(first, Status.CANCELLED, [reason])
        self._reject(case, [_under_way(request)])

    def _accept(self, case: Case) -> None:
        assert case.reason
        request, docket = case.request, self.docket
        change = docket.change(request)
        told = case.told = parties.notified(change, docket.rulebook)
        case.objectors = parties.objectors(change, docket.rulebook)
        request.parties = sorted({request.initiator, *(p.participant_id for p in case.objectors)})
        self._succeed(case)
        docket.move(request, Status.REQUESTED, told=told)
        is_logged = request.logging_end_date == day_of(request.lodged_at)
        if is_logged:
            docket.move(request, Status.PENDING, told=told)
        at_once = is_logged and case.reason.at_once
        mdp, mdp_status = ("", "") if at_once else change.mdp_to_ask()
        if mdp:
            request.date_asked_of, request.actual_date = mdp, None
            request.proposed_date = change.first
            docket.send(mdp, request, partial(outgoing_messages.data_request, request, mdp_status))
        else:
            request.actual_date = change.first
        if at_once:
            docket.complete(request)
        elif request.effect in EXCLUSIVE:
            self.under_way[request.nmi] = request


def _under_way(request: ChangeRequest) -> Event:
    what = "creation" if request.effect == Effect.CREATE else "transfer"
    return Event(CatsCode.CONCURRENT_REJECTED, f"A {what} of {request.nmi} was already under way")
