"""The night's run: moves requests on, and writes the completed ones into the registry."""

from datetime import date, timedelta

from django.db.models import Q

from b2b.events import Event
from msats.cats import checks
from msats.cats.checks import CatsCode
from msats.cats.docket import Docket
from msats.cats.models import UNFINISHED, ChangeRequest, Status
from registry import audit, operations
from registry.codes import OPERATOR
from registry.market_time import midnight

DORMANT_DAYS = 220


def run(day: date) -> None:
    dormant_before = midnight(day - timedelta(days=DORMANT_DAYS - 1))
    due = ChangeRequest.objects.filter(
        Q(status=Status.REQUESTED, logging_end_date__lt=day)
        | Q(status=Status.PENDING, actual_date__lte=day)
        | Q(lodged_at__lt=dormant_before),
        status__in=UNFINISHED,
        lodged_at__lt=midnight(day),
    )
    with audit.recording(actor=OPERATOR, channel=f"night of {day}") as entry:
        requests = list(due.select_related("transaction").order_by("id"))
        if not requests:
            return
        docket = Docket(entry)
        docket.fetch(requests)
        for request in requests:
            logged = request.logging_end_date and request.logging_end_date < day
            if request.status == Status.REQUESTED and logged:
                docket.move(request, Status.PENDING)
            arrived = request.actual_date and request.actual_date <= day
            if request.status == Status.PENDING and arrived:
                _complete(docket, request)
            elif request.lodged_at < dormant_before:
                reason = Event(CatsCode.DORMANT, f"It was unfinished after {DORMANT_DAYS} days")
                docket.end(request, Status.CANCELLED, [reason])
        operations.commit(entry=entry, draft=docket.draft)
        docket.commit()


def _complete(docket: Docket, request: ChangeRequest) -> None:
    # Found first, while the losing holders still hold their roles.
    parties = docket.parties(request)
    if faults := checks.registry(request, docket.draft, keep=True):
        docket.end(request, Status.REJECTED, faults)
    else:
        docket.move(request, Status.COMPLETED, parties=parties)
