"""The responses, notifications and data requests of change requests, as aseXML."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

from lxml.builder import E

from b2b.asexml.envelope import XSI
from b2b.asexml.events import Event
from msats.cats.asexml import standing_elements
from msats.cats.asexml.columns import KINDS, METER, POINT, REGISTER, ROLES_ON_THE_WIRE, STREAM, Kind
from msats.cats.models import ChangeRequest, Objection, Status
from msats.cats.party import Party
from msats.cats.requests.parties import Loss
from msats.cats.requests.requested_change import typed_values
from registry.core.market_time import day_of
from registry.timelines.timeline import Values
from xsd.parsing import Element


def response(request: ChangeRequest | int, events: Iterable[Event]) -> Element:
    number = request if isinstance(request, int) else request.pk
    return E.CATSChangeResponse(E.RequestID(str(number)), *(each.element() for each in events))


def objection_response(objection: Objection | int, event: Event) -> Element:
    number = objection if isinstance(objection, int) else objection.pk
    return E.CATSObjectionResponse(E.ObjectionID(str(number)), event.element())


@dataclass
class Notification:
    """A CATSNotification. It is built when it is first needed, and then copied for each party."""

    request: ChangeRequest
    status: str
    point: Values | None
    objection: Objection | None
    action: str

    @cached_property
    def _common(self) -> Element:
        return _notification(self.request, self.status, self.point, self.objection, self.action)

    def to(self, party: Party, losses: Sequence[Loss] = ()) -> Element:
        """One who loses a role is told the days, which may end at a change that it cannot see."""
        own = copy(self._common)
        if losses:
            _state_losses(own, losses)
        role, role_status = own[:2]
        role.text = ROLES_ON_THE_WIRE.get(party.role, party.role)
        role_status.text = party.role_status
        return own


def _state_losses(notification: Element, losses: Sequence[Loss]) -> None:
    """Put the dated assignments in place of the request's own for that role."""
    stated = notification.find("ChangeRequest/ChangeData/NMIStandingData")
    assert stated is not None
    if (assignments := stated.find("RoleAssignments")) is None:
        place = 1 if stated.find("MasterData") is None else 2
        stated.insert(place, assignments := E.RoleAssignments())
    dated = [standing_elements.assignment(each.role, each.new_holder, each.days) for each in losses]
    on_the_wire = dated[0].findtext("Role")
    assignments[:] = [*dated, *(e for e in assignments if e.findtext("Role") != on_the_wire)]


def _notification(
    request: ChangeRequest,
    status: str,
    point: Values | None,
    objection: Objection | None,
    action: str,
) -> Element:
    change = E.ChangeData(
        E.ChangeReasonCode(request.code),
        E.ActualChangeDate(str(request.actual_date))
        if status == Status.COMPLETED
        else E.ProposedDate(str(request.proposed_date or request.actual_date)),
        *_present(
            MeterReadTypeCode=request.data.get("MeterReadTypeCode"),
            ActualEndDate=request.end_date,
            InitiatingRequestID=request.data.get("InitiatingRequestID"),
        ),
        _stated(request),
    )
    point = point or {}
    return E.CATSNotification(
        E.Role(),
        E.RoleStatus(),
        E.ChangeRequest(
            E.Participant(request.initiator),
            E.RequestID(str(request.pk)),
            E.ChangeStatusCode(str(status)),
            change,
        ),
        *([_objection(objection, action)] if objection else []),
        *_present(
            JurisdictionCode=point.get("jurisdiction"),
            NMIClassificationCode=point.get("classification"),
            NMIStatus=point.get("status"),
            ObjectionEndDate=request.logging_end_date,
        ),
    )


def _stated(request: ChangeRequest) -> Element:
    def rows(kind: Kind) -> list[Values]:
        return [
            dict(zip(kind.table.KEY[1:], row["key"], strict=True)) | typed_values(row)
            for row in request.rows
            if KINDS[row["kind"]] is kind and (row["values"] or kind is not METER)
        ]

    return standing_elements.standing_data(
        request.nmi,
        point=next(iter(rows(POINT)), None),
        holders=sorted(request.new_holders.items()),
        streams=rows(STREAM),
        meters=rows(METER),
        registers=rows(REGISTER),
    )


def _objection(objection: Objection, action: str) -> Element:
    return E.Objection(
        E.Participant(objection.participant_id),
        E.ObjectionID(str(objection.pk)),
        E.ObjectionAction(str(action)),
        E.ObjectionData(
            E.InitiatingRequestID(str(objection.request_id)),
            standing_elements.role(objection.role),
            E.ObjectionCode(objection.ground),
        ),
        E.ObjectionDate(str(day_of(objection.raised_at))),
    )


def data_request(request: ChangeRequest, role_status: str) -> Element:
    """Asks the MDP for the actual change date, which is the field sent as nil."""
    return E.CATSDataRequest(
        E.Role("MDP"),
        E.RoleStatus(role_status),
        E.InitiatingRequestID(str(request.pk)),
        E.ActualChangeDate({f"{{{XSI}}}nil": "true"}),
        standing_elements.standing_data(request.nmi),
    )


def _present(**fields: object) -> list[Element]:
    return [E(name, str(value)) for name, value in fields.items() if value]
