"""Where a change request stands, what happens to it next, and by when."""

from collections.abc import Mapping, Sequence
from datetime import date

from msats.cats.models import ChangeRequest, Effect, Objection, Status
from msats.cats.requests import nightly, objection_periods
from msats.cats.rules.grounds import GROUNDS
from msats.console.pages import records
from msats.console.pages.verdicts import as_sentence, in_words
from registry import names
from registry.admin.wording import listed
from registry.core.market_time import DAY, day_of


def of(
    request: ChangeRequest, raised: Sequence[Objection], today: date, named: Mapping[str, str]
) -> list[str]:
    """The first sentence is its state. `raised` are its open objections."""
    if request.status == Status.REJECTED:
        return ["This request was rejected, so the registry has not changed."]
    if request.status == Status.CANCELLED:
        return ["This request was cancelled, so the registry has not changed."]
    if request.status == Status.COMPLETED:
        if request.effect == Effect.ACTUAL_DATE:
            return ["This request is complete: the other request has its date."]
        return [f"This request is complete, with effect from {in_words(request.change_date)}."]
    if request.status == Status.OBJECTED:
        return _objected(request, raised, named)
    if request.status == Status.REQUESTED and request.logging_end_date:
        closing = request.logging_end_date
        return [
            f"This request is open to objections until the end of {in_words(closing)}.",
            f"If nobody objects, {_completion(request, max(closing, today) + DAY, named)}.",
        ]
    return [as_sentence(_completion(request, today + DAY, named, "this request"))]


def _completion(
    request: ChangeRequest, earliest: date, named: Mapping[str, str], it: str = "it"
) -> str:
    """Requests complete in the night's run, just after midnight."""
    if request.actual_date:
        return f"{it} will complete at the start of {in_words(max(request.actual_date, earliest))}"
    provider = records.subject(request.date_asked_of, named) or "its metering data provider"
    return (
        f"{it} will complete once {provider} gives the date of the meter reading. "
        f"Without that, it is cancelled on {_dormant(request)}"
    )


def _dormant(request: ChangeRequest) -> str:
    return in_words(day_of(request.lodged_at) + nightly.DORMANT_DAYS * DAY)


def _objected(
    request: ChangeRequest, raised: Sequence[Objection], named: Mapping[str, str]
) -> list[str]:
    objectors = listed(
        list(dict.fromkeys(records.subject(e.participant_id, named) for e in raised))
    )
    grounds = dict.fromkeys(each.ground for each in raised)
    deadline = f"on {_dormant(request)}"
    if request.clearing_end_date and grounds.keys() != {objection_periods.NO_ACCESS}:
        deadline = f"after {in_words(request.clearing_end_date)}"
    return [
        f"This request is held up, because {objectors} objected.",
        *(as_sentence(names.with_name(ground, GROUNDS)) for ground in grounds),
        f"It goes on once every objection is withdrawn. Otherwise it is cancelled {deadline}.",
    ]
