"""Checks an NMI and its checksum as they were sent, for change requests and for discovery."""

from collections.abc import Iterator

from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from registry import nmi as nmis
from registry.core.errors import quoted


def faults(nmi: str, checksum: int | None) -> Iterator[Event]:
    if not nmi:
        yield Event(Code.DATA_MISSING, "The NMI is missing")
    elif not nmis.PATTERN.fullmatch(nmi):
        yield Event(
            Code.DATA_INVALID, f"{quoted(nmi)} is not ten digits or capitals without I and O"
        )
    elif checksum is None:
        yield Event(CatsCode.BAD_CHECKSUM, f"The checksum of NMI {nmi} is missing")
    elif checksum != nmis.checksum(nmi):
        yield Event(CatsCode.BAD_CHECKSUM, f"{checksum} is not the checksum of NMI {nmi}")
