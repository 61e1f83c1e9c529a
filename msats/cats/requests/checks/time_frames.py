"""How far back and how far ahead a request's change date may be, in business days."""

from collections.abc import Iterator
from datetime import date

from b2b.asexml.events import Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import ChangeRequest, Effect, TimeFrame
from msats.cats.rules.rulebook import Rulebook
from registry.business_days import Calendar
from registry.codes import JURISDICTIONS
from registry.core.market_time import DAY, day_of

_EARLIEST = date(1990, 1, 1)


def earliest(frame: TimeFrame, calendar: Calendar, jurisdiction: str, today: date) -> date:
    if frame.days_back is None:
        return _EARLIEST
    if frame.days_back or not frame.days_ahead:
        return calendar.add(today, -frame.days_back, jurisdiction)
    return today + DAY


def date_faults(
    request: ChangeRequest, frame: TimeFrame, calendar: Calendar, jurisdiction: str, today: date
) -> Iterator[Event]:
    day, back = request.change_date, frame.days_back
    latest = calendar.add(today, frame.days_ahead, jurisdiction)
    first = earliest(frame, calendar, jurisdiction, today)
    if not first <= day <= latest:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"{day} is not from {first} to {latest}: code {request.code} reaches "
            f"{'any' if back is None else back} business days back and {frame.days_ahead} ahead",
        )
    if request.end_date and not day <= request.end_date <= today:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"ActualEndDate {request.end_date} must be from the change date up to today",
        )


def date_faults_for_any_nmi(
    request: ChangeRequest, rulebook: Rulebook, calendar: Calendar
) -> list[Event]:
    """With no NMI to go by: the faults of a date that would fit no NMI at all."""
    if request.effect == Effect.REVERSAL:
        return []
    today = day_of(request.lodged_at)
    faults_by_frame = [
        list(date_faults(request, frame, calendar, jurisdiction, today))
        for frame in rulebook.rows(TimeFrame, request.code, today)
        for jurisdiction in JURISDICTIONS
    ]
    return faults_by_frame[0] if faults_by_frame and all(faults_by_frame) else []
