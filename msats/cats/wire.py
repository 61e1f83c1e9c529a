"""Change requests as aseXML, in both directions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from lxml.builder import E

from b2b.envelope import XSI, typed
from b2b.events import Event
from msats.cats.models import ChangeRequest, Status
from registry.nmi import checksum
from registry.timeline import Values
from xsd.parsing import Element

# An ENM and an NMISP travel as their point's LNSP.
_ROLES_ON_THE_WIRE = {"MC": "RP", "ENM": "LNSP", "NMISP": "LNSP"}


@dataclass(frozen=True)
class Submission:
    code: str
    nmi: str
    checksum: int | None
    # Every other field by its path, such as ProposedDate, Role/FRMP or MasterData/Status.
    data: dict[str, str]
    repeated: list[str]


def read_request(payload: Element) -> Submission:
    """Read a CATSChangeRequest that has passed the schema."""
    data, repeated = {}, []
    for name, text in _fields(payload, ""):
        if name in data and name.startswith("Role/"):
            repeated.append(name)
        data[name] = text
    stated = payload.xpath("string(NMIStandingData/NMI/@checksum)")
    return Submission(
        code=data.pop("ChangeReasonCode"),
        nmi=data.pop("NMI", ""),
        checksum=to_number(stated) if stated else None,
        data=data,
        repeated=repeated,
    )


def _fields(parent: Element, prefix: str) -> Iterator[tuple[str, str]]:
    for child in parent:
        name = str(child.tag)
        if name in ("NMIStandingData", "RoleAssignments"):
            yield from _fields(child, "")
        elif name == "RoleAssignment":
            role = (child.findtext("Role") or "").strip()
            yield f"Role/{'MC' if role == 'RP' else role}", (child.findtext("Party") or "").strip()
            for path, text in _fields(child, "RoleAssignment/"):
                if path not in ("RoleAssignment/Party", "RoleAssignment/Role"):
                    yield path, text
        elif len(child):
            yield from _fields(child, f"{prefix}{name}/")
        elif name != "MasterData":
            yield prefix + name, (child.text or "").strip()


def to_number(text: str) -> int:
    """An xs:integer, which may have more leading zeros than `int` will read."""
    return int(Decimal(text))


def response(request: ChangeRequest, events: Iterable[Event]) -> Element:
    return E.CATSChangeResponse(E.RequestID(str(request.pk)), *(each.element() for each in events))


def notification(
    request: ChangeRequest, status: str, role: str, role_status: str, point: Values | None
) -> Element:
    completed = status == Status.COMPLETED
    change = E.ChangeData(
        E.ChangeReasonCode(request.code),
        E.ActualChangeDate(str(request.actual_date))
        if completed
        else E.ProposedDate(str(request.proposed_date)),
        *_present(
            MeterReadTypeCode=request.data.get("MeterReadTypeCode"), ActualEndDate=request.end_date
        ),
        standing_data(request.nmi, request.new_holders),
    )
    point = point or {}
    return E.CATSNotification(
        *_role(role, role_status),
        E.ChangeRequest(
            E.Participant(request.initiator),
            E.RequestID(str(request.pk)),
            E.ChangeStatusCode(str(status)),
            change,
        ),
        *_present(
            JurisdictionCode=point.get("jurisdiction"),
            NMIClassificationCode=point.get("classification"),
            NMIStatus=point.get("status"),
            ObjectionEndDate=request.logging_end_date,
        ),
    )


def data_request(request: ChangeRequest, role_status: str) -> Element:
    """Asks the MDP for the actual change date, which is the field sent as nil."""
    return E.CATSDataRequest(
        *_role("MDP", role_status),
        E.InitiatingRequestID(str(request.pk)),
        E.ActualChangeDate({f"{{{XSI}}}nil": "true"}),
        standing_data(request.nmi, {}),
    )


def _role(role: str, role_status: str) -> list[Element]:
    return [E.Role(_ROLES_ON_THE_WIRE.get(role, role)), E.RoleStatus(role_status)]


def _present(**fields: object) -> list[Element]:
    return [E(name, str(value)) for name, value in fields.items() if value]


def standing_data(nmi: str, holders: dict[str, str]) -> Element:
    element = E.NMIStandingData(
        typed("ElectricityStandingData"), E.NMI(nmi, checksum=str(checksum(nmi)))
    )
    if holders:
        assignments = (
            E.RoleAssignment(E.Party(holder), E.Role(_ROLES_ON_THE_WIRE.get(role, role)))
            for role, holder in sorted(holders.items())
        )
        element.append(E.RoleAssignments(*assignments))
    return element
