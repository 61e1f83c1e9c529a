"""Takes the change requests of one message: accepts or rejects each, and answers it."""

from datetime import date
from functools import partial

from django.db.models import Q

from b2b import events
from b2b.events import Code, Event
from b2b.handlers import Accepted
from b2b.models import Message
from msats.cats import changes, checks, wire
from msats.cats.checks import CatsCode
from msats.cats.docket import Docket
from msats.cats.models import UNFINISHED, ChangeReason, ChangeRequest, Status
from msats.cats.wire import Submission
from registry import audit
from registry.business_days import Calendar
from registry.market_time import day_of
from registry.models import Nmi
from registry.problems import quoted
from xsd.parsing import to_date

Effect = ChangeReason.Effect


def lodge(message: Message, transactions: list[Accepted]) -> None:
    submissions = [wire.read_request(each.payload) for each in transactions]
    requests = [
        ChangeRequest(
            transaction=each.record,
            initiator=message.sender,
            release=message.release,
            code=submission.code,
            nmi=submission.nmi,
            data=submission.data,
            proposed_date=to_date(submission.data.get("ProposedDate")),
            actual_date=to_date(submission.data.get("ActualChangeDate")),
            end_date=to_date(submission.data.get("ActualEndDate")),
            lodged_at=message.received_at,
        )
        for each, submission in zip(transactions, submissions, strict=True)
    ]
    with audit.recording(actor=message.sender, channel=f"hub {message.message_id}") as entry:
        docket = Docket(entry)
        docket.fetch(requests)
        unfinished = ChangeRequest.objects.filter(
            Q(
                nmi__any={each.nmi for each in requests},
                effect=Effect.TRANSFER,
                status__in=UNFINISHED,
            )
        )
        # Judged by the day on which it arrived, however long it waited for a worker.
        desk = _Desk(
            docket, day_of(message.received_at), list(unfinished.select_related("transaction"))
        )
        for request, submission in zip(requests, submissions, strict=True):
            desk.take(request, submission)
        docket.commit()


def is_incoming_retailer(participant_id: str, nmi: str) -> bool:
    under_way = ChangeRequest.objects.filter(nmi=nmi, effect=Effect.TRANSFER, status__in=UNFINISHED)
    return under_way.filter(data__contains={"Role/FRMP": participant_id}).exists()


class _Desk:
    def __init__(self, docket: Docket, today: date, transfers: list[ChangeRequest]) -> None:
        self.docket, self.today, self.calendar = docket, today, Calendar()
        self.transfers = {each.nmi: each for each in transfers}

    def take(self, request: ChangeRequest, submission: Submission) -> None:
        faults = self.faults(request, submission)
        if not faults:
            accept = self.transfer if request.effect == Effect.TRANSFER else self.actual_date
            faults = accept(request)
        if faults:
            # Only the initiator hears of a request that never stood.
            self.docket.move(request, Status.REJECTED, reasons=faults, parties=[])
            self.docket.respond(request, faults)

    def faults(self, request: ChangeRequest, submission: Submission) -> list[Event]:
        """The checks that every code has."""
        rulebook, draft, today = self.docket.rulebook, self.docket.draft, self.today
        reason = rulebook.reason(request.code, today)
        if not reason:
            explanation = f"{quoted(request.code)} is not a change reason code in this market"
            return [Event(CatsCode.NOT_IN_LIST, explanation)]
        request.effect = reason.effect
        faults = [*checks.identity(submission), *checks.fields(submission, rulebook, today)]
        day = request.actual_date or request.proposed_date
        if not request.nmi or not day:
            return faults or [Event(Code.DATA_MISSING, "The change date is missing")]
        # First, so that the answer tells a stranger nothing of whether the NMI exists.
        if refused := list(checks.initiator(request, rulebook, draft, today)):
            return faults + refused
        point = draft.on(day, Nmi, request.nmi)
        if not point:
            return [*faults, Event(CatsCode.NO_SUCH_NMI, f"There is no NMI {request.nmi} on {day}")]

        jurisdiction, classification = point["jurisdiction"], point["classification"]
        if frame := rulebook.time_frame(request.code, today, jurisdiction, classification):
            faults += checks.dates(request, frame, self.calendar, jurisdiction, today)
            request.logging_end_date = self.calendar.add(today, frame.logging_days, jurisdiction)
        else:
            explanation = f"Code {request.code} is not for a {classification} NMI in {jurisdiction}"
            faults.append(Event(CatsCode.WRONG_CLASS, explanation))
        return faults

    def transfer(self, request: ChangeRequest) -> list[Event]:
        docket = self.docket
        if faults := checks.registry(request, docket.draft, keep=False):
            return faults
        if first := self.transfers.get(request.nmi):
            if first.initiator != request.initiator:
                del self.transfers[request.nmi]
                explanation = f"Another retailer lodged a transfer of {request.nmi} as well"
                docket.end(
                    first, Status.CANCELLED, [Event(CatsCode.CONCURRENT_CANCELLED, explanation)]
                )
            explanation = f"A transfer of {request.nmi} was already under way"
            return [Event(CatsCode.CONCURRENT_REJECTED, explanation)]

        self.transfers[request.nmi] = request
        docket.respond(request, [events.SUCCESS])
        docket.move(request, Status.REQUESTED)
        if request.logging_end_date == self.today:
            docket.move(request, Status.PENDING)
        mdp_status = "N" if "MDP" in request.new_holders else "C"
        mdps = changes.holders(request, docket.draft, "MDP", mdp_status)
        if mdps and (mdp_status == "N" or changes.is_manually_read(request, docket.draft)):
            request.date_asked_of = mdps[0]
            docket.send(mdps[0], request, partial(wire.data_request, request, mdp_status))
        elif not request.actual_date:
            request.actual_date = request.proposed_date
        return []

    def actual_date(self, request: ChangeRequest) -> list[Event]:
        target = self.transfers.get(request.nmi)
        number = wire.to_number(request.data.get("InitiatingRequestID", "0"))
        if not target or target.pk != number or target.date_asked_of != request.initiator:
            explanation = (
                f"Request {number} is not waiting on {request.initiator} for this NMI's date"
            )
            return [Event(Code.UNKNOWN_INITIATING_ID, explanation)]
        day = changes.change_date(request)
        if target.end_date and day > target.end_date:
            return [
                Event(CatsCode.DATE_OUT_OF_RANGE, f"Request {number} ends on {target.end_date}")
            ]
        target.actual_date = day
        self.docket.touch(target)
        self.docket.respond(request, [events.SUCCESS])
        self.docket.move(request, Status.COMPLETED)
        return []
