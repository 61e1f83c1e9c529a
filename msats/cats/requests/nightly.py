"""The night's run: moves requests on, and writes the completed ones into the registry."""

from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q

from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import UNFINISHED, ChangeRequest, Objection, Status
from msats.cats.requests.objections import NO_ACCESS
from msats.cats.requests.outcomes import Docket
from registry.codes import OPERATOR
from registry.core import audit
from registry.core.market_time import midnight

DORMANT_DAYS = 220


def run(day: date) -> None:
    dormant_before = midnight(day - timedelta(days=DORMANT_DAYS - 1))
    blocking = Objection.objects.filter(request=OuterRef("pk"), state=Objection.State.RAISED)
    is_uncleared = Q(Exists(blocking.exclude(ground=NO_ACCESS)), clearing_end_date__lt=day)
    due = ChangeRequest.objects.annotate(is_uncleared=is_uncleared).filter(
        Q(status=Status.REQUESTED, logging_end_date__lt=day)
        | Q(status=Status.PENDING, actual_date__lte=day)
        | Q(is_uncleared=True)
        | Q(lodged_at__lt=dormant_before),
        status__in=UNFINISHED,
        lodged_at__lt=midnight(day),
    )
    with audit.recording(actor=OPERATOR, channel=f"night of {day}") as entry:
        requests = list(due.select_related("transaction").order_by("id"))
        if not requests:
            return
        docket = Docket(entry.recorded_at, requests)
        for request in requests:
            logged = request.logging_end_date and request.logging_end_date < day
            if request.status == Status.REQUESTED and logged:
                docket.move(request, Status.PENDING)
            arrived = request.actual_date and request.actual_date <= day
            if request.status == Status.PENDING and arrived:
                docket.complete(request)
            elif request.is_uncleared:
                explanation = f"An objection was still open after {request.clearing_end_date}"
                docket.end(request, Status.CANCELLED, [Event(Code.DATA_INVALID, explanation)])
            elif request.lodged_at < dormant_before:
                reason = Event(CatsCode.DORMANT, f"It was unfinished after {DORMANT_DAYS} days")
                docket.end(request, Status.CANCELLED, [reason])
        docket.commit(entry)
