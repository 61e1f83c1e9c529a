"""What a request is told of its effects when it is accepted. It names no other NMI or party."""

from collections.abc import Iterator

from b2b.asexml import events
from b2b.asexml.events import Event
from msats.cats.requests.requested_change import RequestedChange
from registry import codes
from registry.models import Meter, Nmi
from registry.timelines.point import Point


def of(change: RequestedChange) -> Iterator[Event]:
    stated = change.stated
    statuses = {
        key[1]: each.get("status") for (table, key), each in stated.items() if table is Meter
    }
    if "R" in statuses.values() and (point := Point.find(change.draft, change.nmi, change.first)):
        status = stated.get((Nmi, (change.nmi,)), {}).get("status", point.data["status"])
        left = {serial for serial in {*point.meters, *statuses} if statuses.get(serial) != "R"}
        if status in codes.CONNECTED_STATUSES and not left:
            yield events.warning(
                f"NMI {change.nmi} would have no meter from {change.first}. Unless another is "
                "recorded from that day, any secondary settlement point there loses its FRMP "
                "(NER 2.3.3)"
            )
    if change.brings_child_onto_market:
        yield events.warning(
            f"NMI {change.nmi} is an off-market child, and the transfer will make it active"
        )
