"""Asks the hub's own discovery, and reads its aseXML, so that a page can show no more than that."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django import forms

from b2b.gateways import rate_limits
from msats.cats.asexml.columns import ABOVE, METER, POINT, REGISTER, STREAM, Kind
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.asexml.submissions import leaves, role_from_wire, text_of
from msats.cats.discovery import searches
from registry import nmi as nmis
from registry.access import Caller
from registry.core.errors import Refused, counted
from registry.models import Datastream, Meter, Nmi, Register
from registry.timelines.draft import Table
from xsd.parsing import Element


@dataclass
class Site:
    """What discovery tells of an NMI, in the registry's models. None of them is ever saved."""

    point: Nmi
    holders: dict[str, str]
    parts: dict[Table, list[Any]]
    read_dates: list[date] = field(default_factory=list)
    # Each NMI behind it, with what it is.
    behind: dict[str, str] = field(default_factory=dict)


class Results(NamedTuple):
    sites: list[Site]
    is_cut_short: bool


class NmiField(forms.CharField):
    """An NMI, with its checksum after it if that is known. A wrong checksum is refused."""

    def __init__(self, *, needs_checksum: bool, **options: Any) -> None:
        super().__init__(max_length=20, **options)
        self.needs_checksum = needs_checksum

    def clean(self, value: Any) -> str:
        text = "".join(filter(str.isalnum, super().clean(value))).upper()
        nmi, checksum = text[:10], text[10:]
        if not text and not self.required:
            return ""
        if not nmis.PATTERN.fullmatch(nmi) or len(checksum) > 1:
            raise forms.ValidationError(
                "An NMI has ten digits or letters, without I and O. Its checksum is one more digit."
            )
        if self.needs_checksum and not checksum:
            raise forms.ValidationError(
                "Add its checksum: the digit that follows the NMI on the customer's bill."
            )
        if checksum and checksum != str(nmis.checksum(nmi)):
            raise forms.ValidationError(
                f"{checksum} is not the checksum of NMI {nmi}, so one of them is mistyped."
            )
        return nmi


def with_checksum(nmi: str) -> str:
    return f"{nmi}{nmis.checksum(nmi)}"


def search(caller: Caller, sought: Mapping[str, str]) -> Results:
    """Search 1. Raises Refused."""
    _count_request(caller)
    answer = searches.search(caller, sought)
    event = answer.find("Event")
    assert event is not None
    code = int(text_of(event, "Code"))
    if code not in (0, CatsCode.NOTHING_FOUND, CatsCode.TOO_MANY):
        raise Refused(f"{text_of(event, 'Explanation')}.")
    return Results(list(map(_site, answer.iterfind("NMIStandingData"))), code == CatsCode.TOO_MANY)


def describe(caller: Caller, nmi: str) -> Site | None:
    """Search 2, of an NMI that has passed `NmiField` with its checksum. Raises Refused."""
    _count_request(caller)
    answer = searches.standing_data(
        caller, nmi=nmi, checksum=nmis.checksum(nmi), kind="", reason=""
    )
    if (found := answer.find("NMIStandingData")) is None:
        return None
    site = _site(found)
    site.read_dates = [date.fromisoformat(each.text or "") for each in answer.iter("ReadDate")]
    behind = answer.iterfind("Event[KeyInfo]")
    site.behind = {text_of(each, "KeyInfo"): text_of(each, "Explanation") for each in behind}
    return site


def _count_request(caller: Caller) -> None:
    """The portal and a participant's keys share one allowance."""
    if seconds := rate_limits.seconds_to_wait(caller.participant_id):
        wait = counted(seconds, "second")
        raise Refused(f"You have made as many requests as you may in a minute. Wait {wait}.")


def _row(kind: Kind, element: Element | None, **key: str) -> Any:
    values = {}
    for name, text in (leaves(element) if element is not None else {}).items():
        if (column := kind.by_field.get(name)) and column.name != ABOVE:
            values[column.name] = {word: v for v, word in column.words.items()}.get(text, text)
    return kind.table(**values, **key)


def _site(element: Element) -> Site:
    nmi, meters = text_of(element, "NMI"), element.findall("MeterRegister/Meter")
    holders = {
        role_from_wire(text_of(each, "Role")): text_of(each, "Party")
        for each in element.iterfind("RoleAssignments/RoleAssignment")
    }
    parts: dict[Table, list[Any]] = {
        # A meter's registers come in a second element for that meter.
        Meter: [_row(METER, each) for each in meters if each.find(".//Register") is None],
        Register: [
            _row(REGISTER, each, serial=text_of(meter, METER.key))
            for meter in meters
            for each in meter.iter("Register")
        ],
        Datastream: [_row(STREAM, each) for each in element.iterfind("DataStreams/DataStream")],
    }
    return Site(_row(POINT, element.find("MasterData"), nmi=nmi), holders, parts)
