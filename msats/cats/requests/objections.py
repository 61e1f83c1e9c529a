"""What parties do to a request once it stands: object, withdraw an objection, or withdraw it."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime

from b2b.asexml import events
from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.submissions import role_from_wire
from msats.cats.models import UNFINISHED, ChangeRequest, Objection, Status
from msats.cats.requests import parties
from msats.cats.requests.outcomes import Docket
from msats.cats.requests.parties import Party
from registry.core.errors import quoted
from registry.core.market_time import day_of

# This one outlasts the clearing period, since a meter may stay out of reach.
NO_ACCESS = "NOACC"
_AFTER_LOGGING = (NO_ACCESS, "BLOCK")


class Hearing:
    """One participant's batch. Each method returns its answer's event."""

    def __init__(
        self, at: datetime, participant_id: str, today: date, request_ids: Iterable[int]
    ) -> None:
        self.participant_id, self.today = participant_id, today
        rows = ChangeRequest.objects.filter(id__any=set(request_ids)).select_related("transaction")
        self.requests = {each.pk: each for each in rows}
        # Each request's open objections.
        self.open: dict[int | None, list[Objection]] = defaultdict(list)
        raised = Objection.objects.filter(state=Objection.State.RAISED)
        for each in raised.filter(request_id__in=self.requests):
            self.open[each.request_id].append(each)
        self.docket = Docket(at, self.requests.values())

    def _finished(self, request: ChangeRequest) -> Event | None:
        explanation = f"Request {request.pk} is {Status(request.status).label.lower()} already"
        return None if request.status in UNFINISHED else Event(Code.DATA_INVALID, explanation)

    def _unknown(self, request_id: int) -> Event:
        explanation = f"{self.participant_id} is no party to a request {request_id}"
        return Event(Code.UNKNOWN_INITIATING_ID, explanation)

    def withdraw(self, request_id: int) -> Event:
        request = self.requests.get(request_id)
        if not request or self.participant_id not in request.parties:
            return self._unknown(request_id)
        if request.initiator != self.participant_id:
            return Event(CatsCode.NOT_PERMITTED, "Only its initiator may withdraw a request")
        if refusal := self._finished(request):
            return refusal
        reason = Event(Code.SUCCESS, "Its initiator withdrew it", "Information")
        self.docket.move(request, Status.CANCELLED, reasons=[reason])
        return events.SUCCESS

    def raise_objection(self, request_id: int, role: str, ground: str) -> tuple[Objection, Event]:
        objection = Objection(
            participant_id=self.participant_id,
            role=role_from_wire(role),
            ground=ground,
            state=Objection.State.REFUSED,
            raised_at=self.docket.at,
        )
        self.docket.touch(objection)
        request = self.requests.get(request_id)
        if not request:
            return objection, self._unknown(request_id)
        if refusal := self._cannot_object(request, objection):
            return objection, refusal
        objection.request, objection.state = request, Objection.State.RAISED
        self.open[request.pk].append(objection)
        if request.status != Status.OBJECTED:
            self.docket.move(request, Status.OBJECTED, told={})
        self._tell(request, objection)
        return objection, events.SUCCESS

    def _cannot_object(self, request: ChangeRequest, objection: Objection) -> Event | None:
        who, role, ground = self.participant_id, objection.role, objection.ground
        allowed = {}
        if request.status in UNFINISHED:
            allowed = parties.objectors(self.docket.change(request), self.docket.rulebook)
        if who not in (*request.parties, *(each.participant_id for each in allowed)):
            return self._unknown(request.pk)
        if refusal := self._finished(request):
            return refusal
        own = {party: grounds for party, grounds in allowed.items() if party[:2] == (who, role)}
        if not own:
            explanation = f"{who} may not object to code {request.code} as {quoted(role)}"
            return Event(CatsCode.NOT_PERMITTED, explanation)
        if not (party := next((each for each in own if ground in own[each]), None)):
            grounds = ", ".join(sorted(set().union(*own.values())))
            return Event(CatsCode.NOT_IN_LIST, f"{quoted(ground)} is not one of {grounds}")
        last = request.logging_end_date
        if ground not in _AFTER_LOGGING and last and self.today > last:
            return Event(CatsCode.DATE_OUT_OF_RANGE, f"The time to object ended on {last}")
        if any(
            (o.participant_id, o.role, o.ground) == (who, role, ground)
            for o in self.open[request.pk]
        ):
            return Event(Code.DATA_INVALID, "That objection is open already")
        objection.role_status = party.role_status
        return None

    def withdraw_objection(self, request_id: int, objection_id: int) -> Event:
        request = self.requests.get(request_id)
        objection = next((each for each in self.open[request_id] if each.pk == objection_id), None)
        if not request or not objection or objection.participant_id != self.participant_id:
            return Event(
                Code.UNKNOWN_INITIATING_ID,
                f"{self.participant_id} has no open objection {objection_id} to that request",
            )
        if refusal := self._finished(request):
            return refusal
        objection.state, objection.withdrawn_at = Objection.State.WITHDRAWN, self.docket.at
        self.docket.touch(objection)
        self.open[request_id].remove(objection)
        if not self.open[request_id]:
            last = request.logging_end_date
            is_logging = last and day_of(request.lodged_at) < last >= self.today
            self.docket.move(request, Status.REQUESTED if is_logging else Status.PENDING, told={})
        self._tell(request, objection)
        return events.SUCCESS

    def _tell(self, request: ChangeRequest, objection: Objection) -> None:
        """Those who hear of objections, and always the initiator and the objector."""
        named = parties.notified(self.docket.change(request), self.docket.rulebook)
        told = [party for party, statuses in named.items() if Status.OBJECTED in statuses]
        for party in (
            Party(request.initiator, *request.lodged_as.split()),
            Party(objection.participant_id, objection.role, objection.role_status),
        ):
            told += [party] * all(party.participant_id != each.participant_id for each in told)
        self.docket.notify(request, told, objection)
