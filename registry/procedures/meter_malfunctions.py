"""What follows when a customer does not repair its own meter (NER 7.8.10(e))."""

from collections.abc import Iterator
from datetime import date

from registry import codes
from registry.business_days import Calendar
from registry.changes.operations import commit, propose
from registry.core import audit
from registry.core.market_time import OPEN
from registry.findings.repair_deadlines import is_customers_to_repair, repair_deadline
from registry.models import Datastream, Meter
from registry.timelines import timeline
from registry.timelines.draft import Consequence, Draft, Edit
from registry.timelines.point import Point


def run(day: date) -> None:
    """Make a secondary point's datastreams inactive while its customer's repair is overdue."""
    faulty = Meter.objects.as_at(None).on(day).filter(customer_provided=True)
    waiting = Datastream.objects.as_at(None).on(day).filter(awaiting_repair=True)
    rows = faulty.exclude(malfunction_date=None).values_list("nmi")
    if not (nmis := sorted(nmi for (nmi,) in rows.union(waiting.values_list("nmi")))):
        return
    with audit.recording(actor=codes.OPERATOR, channel=f"night of {day}", locking=nmis) as entry:
        draft, calendar = Draft(), Calendar()
        draft.fetch_families(nmis)
        for nmi in nmis:
            if point := Point.find(draft, nmi, day):
                _review_repair(draft, point, calendar)
        commit(entry=entry, draft=draft)


def _review_repair(draft: Draft, point: Point, calendar: Calendar) -> None:
    if any(
        is_customers_to_repair(point, meter) and repair_deadline(point, meter, calendar) < point.day
        for meter in point.meters.values()
        if meter["malfunction_date"]
    ):
        outcome = "inactive until the customer repairs its meter"
        edits = list(_datastream_edits(point, {"status": "A"}, "I"))
    else:
        outcome = "active again, since its meter is repaired"
        edits = list(_datastream_edits(point, {"awaiting_repair": True}, "A"))
    if edits and not propose(draft=draft, edits=edits):
        parties = frozenset(point.holders.values())
        message = f"From {point.day}, the datastreams of {point.nmi} are {outcome} (NER 7.8.10(e))"
        draft.consequences.append(Consequence(point.nmi, message, parties))


def _datastream_edits(point: Point, matching: dict, status: str) -> Iterator[Edit]:
    """Give a status, from the point's day on, to each datastream row with the matching values."""
    for key, line in point.view.lines(Datastream, point.nmi).items():
        for segment in timeline.within(line, point.day, OPEN):
            if matching.items() <= segment.values.items():
                yield Edit(
                    table=Datastream,
                    key=key,
                    values={"status": status, "awaiting_repair": status == "I"},
                    from_date=max(point.day, segment.from_date),
                    to_date=segment.to_date,
                )
