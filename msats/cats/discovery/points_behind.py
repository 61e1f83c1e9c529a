"""The secondary settlement points and children that come with a premises.

A response has no element for them, so each is an event with its NMI as the KeyInfo. It says
nothing of who trades the point, or whether anybody does.
"""

from collections.abc import Collection

from django.db.models import Q, QuerySet

from b2b.asexml import events
from b2b.asexml.events import Code, Event
from registry.models import Nmi
from registry.nmi import checksum

MAX_LISTED = 99


def listed(findable: QuerySet[Nmi], nmis: Collection[str]) -> list[Event]:
    """Those of the `findable` points that are directly behind these NMIs."""
    # The `gt` lets the planner use the indexes, which hold only linked rows.
    secondary = Q(premises_nmi__any=nmis, premises_nmi__gt="")
    children = Q(parent_nmi__any=nmis, parent_nmi__gt="")
    rows = findable.filter(secondary | children).exclude(status="X")
    # Secondary settlement points first, so that a large embedded network does not crowd them out.
    points = list(rows.order_by("parent_nmi", "nmi")[: MAX_LISTED + 1]) if nmis else []
    found = [
        Event(Code.SUCCESS, _describe(each), "Information", each.nmi)
        for each in points[:MAX_LISTED]
    ]
    if len(points) > MAX_LISTED:
        found.append(events.warning(f"Only the first {MAX_LISTED} points behind are listed"))
    return found


def _describe(point: Nmi) -> str:
    if point.premises_nmi:
        what = f"a secondary settlement point at {point.premises_nmi}"
    else:
        what = f"a child of {point.parent_nmi}"
    return f"{point.nmi}, with checksum {checksum(point.nmi)} and status {point.status}, is {what}"
