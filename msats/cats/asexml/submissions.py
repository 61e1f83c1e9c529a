"""A change request as it was sent, by aseXML or as JSON, before anything is checked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from msats.cats.asexml.columns import METER, NETWORK_ROLES, POINT, REGISTER, STREAM, Kind
from xsd.parsing import Element

# A meter has this field if it comes with registers.
REGISTERS = "RegisterConfiguration"
_PAST_ANY_ID = Decimal(10**30)


@dataclass
class Part:
    kind: Kind
    # After the NMI: a meter's serial, that and a register's ID, or a datastream's suffix.
    key: tuple[str, ...]
    fields: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join((self.kind.name, *self.key))


@dataclass
class Submission:
    code: str
    nmi: str
    checksum: int | None
    # Its dates, read type and roles, such as ProposedDate and Role/FRMP.
    data: dict[str, str] = field(default_factory=dict)
    parts: dict[tuple[str, ...], Part] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)

    def nominate(self, role: str, party: str) -> None:
        name = f"Role/{role_from_wire(role)}"
        # A child may name both its network and its ENM.
        if name in self.data and role != "LNSP" and role in NETWORK_ROLES:
            name = f"Role/{role}"
        if name in self.data:
            self.repeated.append(name)
        self.data[name] = party

    def add_part(self, kind: Kind, key: tuple[str, ...], fields: dict[str, str]) -> None:
        """A meter may come twice, with its details and then with its registers."""
        part = self.parts.setdefault((kind.name, *key), Part(kind, key))
        for name, text in fields.items():
            if part.fields.setdefault(name, text) != text:
                self.repeated.append(f"{name} of {part}")
        if kind is REGISTER:
            self.add_part(METER, key[:1], {METER.key: key[0], REGISTERS: "given"})

    def fields(self) -> Iterator[tuple[str, str]]:
        yield from self.data.items()
        for part in self.parts.values():
            yield from ((f"{part.kind.name}/{name}", text) for name, text in part.fields.items())


def role_from_wire(role: str) -> str:
    """Which of the network's roles is meant depends on the point, so all are LNSP for now."""
    if role == "RP":
        return "MC"
    return "LNSP" if role in NETWORK_ROLES else role


def to_number(text: str) -> int:
    """An xs:integer, which may have more leading zeros than `int` will read.

    One past any ID is cut down, since converting it takes time by the square of its length.
    """
    return int(max(-_PAST_ANY_ID, min(Decimal(text), _PAST_ANY_ID)))


def text_of(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def read(payload: Element) -> Submission:
    """Read a CATSChangeRequest that has passed the schema."""
    stated = payload.xpath("string(NMIStandingData/NMI/@checksum)")
    submission = Submission(
        code=text_of(payload, "ChangeReasonCode"),
        nmi=text_of(payload, "NMIStandingData/NMI"),
        checksum=to_number(stated) if stated else None,
    )
    for child in payload:
        if child.tag not in ("ChangeReasonCode", "NMIStandingData"):
            submission.data[str(child.tag)] = (child.text or "").strip()
    for each in payload.iterfind("NMIStandingData/RoleAssignments/RoleAssignment"):
        submission.nominate(text_of(each, "Role"), text_of(each, "Party"))
        for name in leaves(each).keys() - {"Role", "Party"}:
            submission.data[f"RoleAssignment/{name}"] = "given"
    for each in payload.iterfind("NMIStandingData/MasterData"):
        submission.add_part(POINT, (), leaves(each))
    for each in payload.iterfind("NMIStandingData/DataStreams/DataStream"):
        submission.add_part(STREAM, (text_of(each, STREAM.key).upper(),), leaves(each))
    for meter in payload.iterfind("NMIStandingData/MeterRegister/Meter"):
        serial = text_of(meter, METER.key)
        submission.add_part(METER, (serial,), leaves(meter))
        for each in meter.iterfind(f"{REGISTERS}/Register"):
            submission.add_part(REGISTER, (serial, text_of(each, REGISTER.key)), leaves(each))
    return submission


def leaves(element: Element) -> dict[str, str]:
    """The values under an element, by name. A second of one name, as of House, ends in 2."""
    found: dict[str, str] = {}
    for name, text in _leaves(element, ""):
        found[f"{name}2" if name in found else name] = text
    return found


def _leaves(parent: Element, prefix: str) -> Iterator[tuple[str, str]]:
    for child in parent:
        name, text = str(child.tag), (child.text or "").strip()
        if name == REGISTERS:
            continue
        if len(child) and not text:
            yield from _leaves(child, "Address/" if name == "Address" else prefix)
        else:
            yield prefix + name, text
