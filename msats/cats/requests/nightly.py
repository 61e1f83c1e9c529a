"""The night's run: moves requests on, and writes the completed ones into the registry."""

from datetime import date, timedelta

from django.db.models import Q

from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import UNFINISHED, ChangeRequest, Status
from msats.cats.requests import objection_periods
from msats.cats.requests.outcomes import Outcomes
from registry.codes import OPERATOR
from registry.core import audit
from registry.core.market_time import midnight

DORMANT_DAYS = 220


def run(day: date) -> None:
    dormant_before = midnight(day - timedelta(days=DORMANT_DAYS - 1))
    due = ChangeRequest.objects.annotate(is_uncleared=objection_periods.uncleared(day)).filter(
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
        outcomes = Outcomes(entry.recorded_at, requests)
        for request in requests:
            has_logging_ended = objection_periods.has_logging_ended(request, day)
            if request.status == Status.REQUESTED and has_logging_ended:
                outcomes.set_status(request, Status.PENDING)
            arrived = request.actual_date and request.actual_date <= day
            if request.status == Status.PENDING and arrived:
                outcomes.complete(request)
            elif request.is_uncleared:
                explanation = f"An objection was still open after {request.clearing_end_date}"
                outcomes.end_with_reasons(
                    request, Status.CANCELLED, [Event(Code.DATA_INVALID, explanation)]
                )
            elif request.lodged_at < dormant_before:
                reason = Event(CatsCode.DORMANT, f"It was unfinished after {DORMANT_DAYS} days")
                outcomes.end_with_reasons(request, Status.CANCELLED, [reason])
        outcomes.commit(entry)
