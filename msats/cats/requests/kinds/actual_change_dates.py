"""Code 1500, by which an MDP gives the actual change date of a request that waits for it.

A transfer at a manually read meter waits so, since it takes effect on the day of a reading.
"""

from collections.abc import Iterator

from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import UNFINISHED, Effect
from msats.cats.requests.checks import time_frames
from msats.cats.requests.submitted_request import SubmittedRequest
from msats.cats.rules.rulebook import Rulebook
from registry.business_days import Calendar
from registry.core.market_time import day_of
from registry.timelines.timeline import Values


def was_asked_for(submitted: SubmittedRequest) -> bool:
    """Whether this gives a date, and comes from the MDP that was asked for it."""
    request, waiting = submitted.request, submitted.related
    if request.effect != Effect.ACTUAL_DATE or not waiting:
        return False
    return waiting.date_asked_of == request.initiator


def confirms_proposed_date(submitted: SubmittedRequest) -> bool:
    """The MDP may confirm the date proposed, however far back that request's code reaches."""
    request, waiting = submitted.request, submitted.related
    if request.effect != Effect.ACTUAL_DATE or not waiting:
        return False
    has_arrived = request.change_date <= day_of(request.lodged_at)
    return has_arrived and request.change_date == waiting.proposed_date


def faults(
    submitted: SubmittedRequest, point: Values, rulebook: Rulebook, calendar: Calendar
) -> Iterator[Event]:
    """Why the waiting request cannot be given this date."""
    request, waiting, number = submitted.request, submitted.related, submitted.related_id
    if not waiting or waiting.status not in UNFINISHED or not was_asked_for(submitted):
        yield Event(
            Code.UNKNOWN_INITIATING_ID,
            f"Request {number} is not waiting on {request.initiator} for this NMI's date",
        )
        return
    if waiting.end_date and request.change_date > waiting.end_date:
        yield Event(CatsCode.DATE_OUT_OF_RANGE, f"Request {number} ends on {waiting.end_date}")
        return
    lodged, jurisdiction = day_of(waiting.lodged_at), point["jurisdiction"]
    if frame := rulebook.time_frame(waiting.code, lodged, jurisdiction, point["classification"]):
        first = min(lodged, time_frames.earliest(frame, calendar, jurisdiction, lodged))
        if request.change_date < first:
            explanation = f"Request {number} cannot reach back before {first}"
            yield Event(CatsCode.DATE_OUT_OF_RANGE, explanation)
