"""What parties do to a request once it stands: object, withdraw an objection, or withdraw it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime

from b2b.asexml import events
from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.submissions import role_from_wire
from msats.cats.models import UNFINISHED, ChangeRequest, Objection, Status
from msats.cats.party import Party
from msats.cats.requests import nightly, objection_periods, parties
from msats.cats.requests.outcomes import Outcomes
from registry.core.errors import quoted
from registry.core.market_time import day_of


class ObjectionsAndWithdrawals:
    """One participant's batch of them. Each method returns the event for its response."""

    def __init__(
        self, at: datetime, participant_id: str, today: date, request_ids: Iterable[int]
    ) -> None:
        self.participant_id, self.today = participant_id, today
        rows = ChangeRequest.objects.filter(id__any=set(request_ids)).select_related("transaction")
        self.requests = {each.pk: each for each in rows}
        # Each request's open objections.
        self.open_objections: dict[int | None, list[Objection]] = defaultdict(list)
        raised = Objection.objects.filter(state=Objection.State.RAISED)
        for each in raised.filter(request_id__in=self.requests):
            self.open_objections[each.request_id].append(each)
        self.outcomes = Outcomes(at, self.requests.values())

    def _refuse_if_finished(self, request: ChangeRequest) -> Event | None:
        explanation = f"Request {request.pk} is {Status(request.status).label.lower()} already"
        return None if request.status in UNFINISHED else Event(Code.DATA_INVALID, explanation)

    def _unknown_request(self, request_id: int) -> Event:
        explanation = f"{self.participant_id} is no party to a request {request_id}"
        return Event(Code.UNKNOWN_INITIATING_ID, explanation)

    def withdraw(self, request_id: int) -> Event:
        request = self.requests.get(request_id)
        if not request or self.participant_id not in request.parties:
            return self._unknown_request(request_id)
        if request.initiator != self.participant_id:
            return Event(CatsCode.NOT_PERMITTED, "Only its initiator may withdraw a request")
        if refusal := self._refuse_if_finished(request):
            return refusal
        reason = Event(Code.SUCCESS, "Its initiator withdrew it", "Information")
        self.outcomes.set_status(request, Status.CANCELLED, reasons=[reason])
        return events.SUCCESS

    def raise_objection(self, request_id: int, role: str, ground: str) -> tuple[Objection, Event]:
        objection = Objection(
            participant_id=self.participant_id,
            role=role_from_wire(role),
            ground=ground,
            state=Objection.State.REFUSED,
            raised_at=self.outcomes.at,
        )
        self.outcomes.mark_changed(objection)
        request = self.requests.get(request_id)
        if not request:
            return objection, self._unknown_request(request_id)
        if refusal := self._cannot_object(request, objection):
            return objection, refusal
        objection.request, objection.state = request, Objection.State.RAISED
        self.open_objections[request.pk].append(objection)
        if request.status != Status.OBJECTED:
            self.outcomes.set_status(request, Status.OBJECTED, notified={})
        self._notify_of_objection(request, objection)
        return objection, events.SUCCESS

    def _cannot_object(self, request: ChangeRequest, objection: Objection) -> Event | None:
        who, role, ground = self.participant_id, objection.role, objection.ground
        allowed = {}
        if request.status in UNFINISHED:
            allowed = parties.objectors(self.outcomes.change(request), self.outcomes.rulebook)
        if who not in (*request.parties, *(each.participant_id for each in allowed)):
            return self._unknown_request(request.pk)
        if refusal := self._refuse_if_finished(request):
            return refusal
        own = {
            party: grounds
            for party, grounds in allowed.items()
            if party.participant_id == who and party.role == role
        }
        if not own:
            explanation = f"{who} may not object to code {request.code} as {quoted(role)}"
            return Event(CatsCode.NOT_PERMITTED, explanation)
        if not (party := next((each for each in own if ground in own[each]), None)):
            grounds = ", ".join(sorted(set().union(*own.values())))
            return Event(CatsCode.NOT_IN_LIST, f"{quoted(ground)} is not one of {grounds}")
        if objection_periods.is_too_late_to_object(request, ground, self.today):
            explanation = f"The time to object ended on {request.logging_end_date}"
            return Event(CatsCode.DATE_OUT_OF_RANGE, explanation)
        if any(
            (o.participant_id, o.role, o.ground) == (who, role, ground)
            for o in self.open_objections[request.pk]
        ):
            return Event(Code.DATA_INVALID, "That objection is open already")
        objection.role_status = party.role_status
        return None

    def withdraw_objection(self, request_id: int, objection_id: int) -> Event:
        request = self.requests.get(request_id)
        objection = next(
            (each for each in self.open_objections[request_id] if each.pk == objection_id), None
        )
        if not request or not objection or objection.participant_id != self.participant_id:
            return Event(
                Code.UNKNOWN_INITIATING_ID,
                f"{self.participant_id} has no open objection {objection_id} to that request",
            )
        if refusal := self._refuse_if_finished(request):
            return refusal
        objection.state, objection.withdrawn_at = Objection.State.WITHDRAWN, self.outcomes.at
        self.outcomes.mark_changed(objection)
        self.open_objections[request_id].remove(objection)
        if not self.open_objections[request_id]:
            is_logging = objection_periods.is_in_logging_period(request, self.today)
            self.outcomes.set_status(
                request, Status.REQUESTED if is_logging else Status.PENDING, notified={}
            )
        self._notify_of_objection(request, objection)
        return events.SUCCESS

    def _notify_of_objection(self, request: ChangeRequest, objection: Objection) -> None:
        """Notify those whom the rule rows name, and always the initiator and the objector."""
        named = parties.notified(self.outcomes.change(request), self.outcomes.rulebook)
        recipients = [party for party, statuses in named.items() if Status.OBJECTED in statuses]
        for party in (
            Party(request.initiator, *request.lodged_as.split()),
            Party(objection.participant_id, objection.role, objection.role_status),
        ):
            if all(party.participant_id != each.participant_id for each in recipients):
                recipients.append(party)
        self.outcomes.notify(request, recipients, objection)


@contextmanager
def recording_actions(
    *, participant_id: str, channel: str, request_ids: list[int], day: date | None = None
) -> Iterator[ObjectionsAndWithdrawals]:
    """A write of one participant's actions on these requests, on a day: by default today."""
    # A request never changes its NMI, so that can be read before it is locked.
    nmis = dict(ChangeRequest.objects.filter(id__any=request_ids).values_list("pk", "nmi"))
    with nightly.recording(
        actor=participant_id, channel=channel, nmis=nmis.values(), day=day
    ) as entry:
        at = entry.recorded_at
        actions = ObjectionsAndWithdrawals(at, participant_id, day or day_of(at), nmis)
        yield actions
        actions.outcomes.commit(entry)
