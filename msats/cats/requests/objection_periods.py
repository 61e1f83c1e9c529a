"""A request's objection logging period, and the clearing period that follows it.

Parties may object until the logging period ends. If an objection is still open when the clearing
period ends, the request is cancelled. The code's `TimeFrame` gives both in business days.

With 1 logging day and 20 clearing days, a request lodged on Thursday takes objections until the
end of Friday, and is Pending from Saturday. Objections must be withdrawn within four more weeks.
"""

from datetime import date

from django.db.models import Exists, OuterRef, Q

from msats.cats.models import ChangeRequest, Objection, TimeFrame
from registry.business_days import Calendar
from registry.core.market_time import day_of

# This objection outlasts the clearing period, since a meter may stay out of reach.
NO_ACCESS = "NOACC"
_GROUNDS_AFTER_LOGGING = (NO_ACCESS, "BLOCK")


def set_end_dates(
    request: ChangeRequest, frame: TimeFrame, calendar: Calendar, jurisdiction: str
) -> None:
    logging_end = calendar.add(day_of(request.lodged_at), frame.logging_days, jurisdiction)
    request.logging_end_date = logging_end
    request.clearing_end_date = calendar.add(logging_end, frame.clearing_days, jurisdiction)


def has_no_logging_period(request: ChangeRequest) -> bool:
    """Such a request is Pending at once, though it may be objected to on the day it is lodged."""
    return request.logging_end_date == day_of(request.lodged_at)


def has_logging_ended(request: ChangeRequest, day: date) -> bool:
    return request.logging_end_date is not None and request.logging_end_date < day


def is_in_logging_period(request: ChangeRequest, day: date) -> bool:
    if request.logging_end_date is None or has_no_logging_period(request):
        return False
    return day <= request.logging_end_date


def is_too_late_to_object(request: ChangeRequest, ground: str, day: date) -> bool:
    return ground not in _GROUNDS_AFTER_LOGGING and has_logging_ended(request, day)


def uncleared(day: date) -> Q:
    """Selects the requests whose clearing period ended before this day with an objection open."""
    raised = Objection.objects.filter(request=OuterRef("pk"), state=Objection.State.RAISED)
    return Q(Exists(raised.exclude(ground=NO_ACCESS)), clearing_end_date__lt=day)
