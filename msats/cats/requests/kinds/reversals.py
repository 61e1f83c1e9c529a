"""A reversal gives back the roles that a completed transfer took, from that transfer's date."""

from collections.abc import Iterator

from b2b.asexml.events import Code, Event
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import Effect, TimeFrame
from msats.cats.requests.requested_change import replaced_roles, status_row
from msats.cats.requests.submitted_request import SubmittedRequest
from registry.business_days import Calendar
from registry.core.market_time import day_of


def fill_from_transfer(submitted: SubmittedRequest) -> Event | None:
    """Make the request the opposite of the transfer that it names, or say why it cannot be."""
    request, transfer = submitted.request, submitted.related
    replaced = replaced_roles(transfer) if transfer else []
    retailers = {
        holder
        for each in replaced
        if each.role == "FRMP"
        for holder in (each.new_holder, each.old_holder)
    }
    if not transfer or transfer.effect != Effect.TRANSFER or request.initiator not in retailers:
        explanation = (
            f"Request {submitted.related_id} is no completed transfer of yours at this NMI"
        )
        return Event(Code.UNKNOWN_INITIATING_ID, explanation)
    if request.data.pop("Role/FRMP", request.initiator) not in retailers:
        return Event(Code.DATA_INVALID, "The FRMP named was no party to that transfer")
    request.proposed_date = request.actual_date = transfer.actual_date
    request.replaced = transfer.replaced
    if status_row("A") in transfer.rows:
        request.rows = [status_row("N")]
    for each in replaced:
        if each.old_holder and each.from_date == transfer.actual_date:
            request.data[f"Role/{each.role}"] = each.old_holder
    return None


def too_late(
    submitted: SubmittedRequest, frame: TimeFrame, calendar: Calendar, jurisdiction: str
) -> Iterator[Event]:
    """A reversal's days back count from the transfer's completion, not from its change date."""
    assert submitted.related
    completed = submitted.related.completed_date
    if completed and frame.days_back is not None:
        last = calendar.add(completed, frame.days_back, jurisdiction)
        if day_of(submitted.request.lodged_at) > last:
            explanation = f"The transfer completed on {completed}, so the last day was {last}"
            yield Event(CatsCode.DATE_OUT_OF_RANGE, explanation)
