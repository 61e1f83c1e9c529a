"""Whom a participant's request may, or must, make the FRMP. The operator's own changes are free."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from django.db.models import Exists, OuterRef

from b2b.asexml.events import Code, Event
from msats.cats.models import BulkChange, Effect
from msats.cats.requests.requested_change import RequestedChange
from registry import codes
from registry.core import clock
from registry.models import Registration
from registry.rules import RULES, Fault
from registry.rules.classification import is_registered_plant
from registry.timelines.draft import Draft
from registry.timelines.point import Point

_TAKES_PLANT = Fault(
    "the point connects registered plant, so it is that of the participant that classified it",
    "ask the operator to record a change of that participant",
)
_HAS_NO_TRADER = Fault(
    "the request names no FRMP",
    "name the Market Participant that proposes to be responsible for the point",
)
# A batch of requests shares one draft, so this is read once for the batch.
_failed_by_draft: WeakKeyDictionary[Draft, set[tuple[str, str]]] = WeakKeyDictionary()


def faults(change: RequestedChange) -> Iterator[Event]:
    request, data = change.request, change.point
    if request.initiator == codes.OPERATOR or not data:
        return
    frmp = request.new_holders.get("FRMP")
    if request.effect == Effect.CREATE and data["premises_nmi"] and not frmp:
        yield Event(Code.DATA_MISSING, RULES["SSP-13"].describe(_HAS_NO_TRADER))
    if not frmp:
        return
    point = Point.find(change.draft, change.nmi, change.day)
    if request.effect == Effect.TRANSFER and point and is_registered_plant(point):
        yield Event(Code.DATA_INVALID, RULES["REG-12"].describe(_TAKES_PLANT))
    if {(frmp, ""), (frmp, data["jurisdiction"])} & _failed_retailers(change.draft):
        explanation = f"{frmp} has had a retailer of last resort event, so can win no customer"
        yield Event(Code.DATA_INVALID, explanation)


def _failed_retailers(draft: Draft) -> set[tuple[str, str]]:
    """Each with its event's jurisdiction, unless it has been registered again since."""
    if draft not in _failed_by_draft:
        reinstated = Registration.objects.as_at(None).filter(
            participant_id=OuterRef("old"),
            category__in=codes.RETAIL_CATEGORIES,
            status=Registration.Status.REGISTERED,
            from_date__gt=OuterRef("from_date"),
            from_date__lte=clock.today(),
        )
        events = BulkChange.objects.filter(~Exists(reinstated), kind=BulkChange.Kind.ROLR)
        started = events.exclude(state=BulkChange.State.DRAFT)
        _failed_by_draft[draft] = set(started.values_list("old", "jurisdiction"))
    return _failed_by_draft[draft]
