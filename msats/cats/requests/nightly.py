"""The night's run: moves requests on, and writes the completed ones into the registry.

At each family of NMIs, the night comes after every message that arrived before its midnight and
before every other. A later message does not wait for the whole night: it runs the night for its
own family, and the night's job finds that done.
"""

import random
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import date, timedelta
from functools import partial

from django.db import transaction
from django.db.models import Q, QuerySet

from b2b.archive import message_search
from b2b.asexml.events import Code, Event
from b2b.inbound import message_worker
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import UNFINISHED, ChangeRequest, Status
from msats.cats.requests import objection_periods
from msats.cats.requests.outcomes import Outcomes
from registry.codes import OPERATOR
from registry.core import audit, clock, jobs, locks, nights, waits
from registry.core.audit import Entry
from registry.core.market_time import midnight
from registry.timelines.draft import Draft

NAME = "change requests"
DORMANT_DAYS = 220
BATCH = 1000
# After this many families have failed or been in use, the rest are left to the job's next try.
_MAX_LEFT = 100
_LINKS = ("parent_nmi", "premises_nmi")


def _dormant_before(day: date) -> date:
    return day - timedelta(days=DORMANT_DAYS - 1)


def _not_yet_through(day: date) -> QuerySet[ChangeRequest]:
    return ChangeRequest.objects.filter(
        Q(night_date=None) | Q(night_date__lt=day),
        status__in=UNFINISHED,
        lodged_at__lt=midnight(day),
    )


def _due(day: date) -> QuerySet[ChangeRequest]:
    requests = _not_yet_through(day).annotate(is_uncleared=objection_periods.uncleared(day))
    return requests.filter(
        Q(status=Status.REQUESTED, logging_end_date__lt=day)
        | Q(status=Status.PENDING, actual_date__lte=day)
        | Q(is_uncleared=True)
        | Q(lodged_at__lt=midnight(_dormant_before(day)))
    ).order_by("id")


def run(day: date) -> None:
    """Commits a batch at a time. A family that fails, or is in use, holds up no other."""
    if not (nmis := list(dict.fromkeys(_due(day).values_list("nmi", flat=True)))):
        return
    in_use = locks.in_use(nmis)
    nmis = [nmi for nmi in nmis if nmi not in in_use]
    batches = [nmis[start : start + BATCH] for start in reversed(range(0, len(nmis), BATCH))]
    errors: list[Exception] = [waits.Busy()] if in_use else []
    while batches and len(errors) <= _MAX_LEFT:
        batch = batches.pop()
        try:
            with _recording_night(day, batch) as entry:
                _move_on(entry, day, Draft().lock_families(batch))
        except Exception as error:
            if jobs.is_outage(error):
                raise
            if half := len(batch) // 2:
                batches += [batch[half:], batch[:half]]
            else:
                error.add_note(f"At NMI {batch[0]}")
                errors.append(error)
                # So that no family is always behind the same ones that fail.
                random.shuffle(batches)
    if errors:
        raise min(errors, key=waits.is_busy)


def _recording_night(day: date, nmis: Iterable[str]) -> AbstractContextManager[Entry]:
    return audit.recording(actor=OPERATOR, channel=f"night of {day}", locking=nmis)


def _move_on(entry: Entry, day: date, families: Collection[str]) -> None:
    if requests := list(_due(day).filter(nmi__any=families).select_related("transaction")):
        outcomes = Outcomes(entry.recorded_at, requests)
        for request in sorted(requests, key=partial(_depth, outcomes.draft)):
            _move_one_on(outcomes, request, day)
        outcomes.commit(entry)
    # So that what happens to them later today waits for tomorrow's night.
    _not_yet_through(day).filter(nmi__any=families).update(night_date=day)


def _depth(draft: Draft, request: ChangeRequest) -> int:
    """Points go before those behind them, which are so judged on the night's outcome above.

    Between a meter's removal and its replacement, say, no secondary settlement point is judged.
    """
    links = (row["values"].get(link) for row in request.rows for link in _LINKS)
    return len(draft.reachable([request.nmi, *filter(None, links)], upwards=True))


def _move_one_on(outcomes: Outcomes, request: ChangeRequest, day: date) -> None:
    if request.status == Status.REQUESTED and objection_periods.has_logging_ended(request, day):
        outcomes.set_status(request, Status.PENDING)
    if request.status == Status.PENDING and request.actual_date and request.actual_date <= day:
        outcomes.complete(request)
    elif vars(request)["is_uncleared"]:
        explanation = f"An objection was still open after {request.clearing_end_date}"
        outcomes.end_with_reasons(
            request, Status.CANCELLED, [Event(Code.DATA_INVALID, explanation)]
        )
    elif request.lodged_at < midnight(_dormant_before(day)):
        reason = Event(CatsCode.DORMANT, f"It was unfinished after {DORMANT_DAYS} days")
        outcomes.end_with_reasons(request, Status.CANCELLED, [reason])


def _catch_up(day: date, nmis: Collection[str]) -> None:
    with _recording_night(day, nmis) as entry:
        families = Draft().lock_families(nmis)
        requests = ChangeRequest.objects.filter(nmi__any=families, status__in=UNFINISHED)
        about = message_search.tags_about(families, requests.values_list("pk", flat=True))
        if message_worker.has_waiting(before=day, group="CATS", tags=about):
            raise waits.Busy("A message from before midnight must be applied first. Try again.")
        _move_on(entry, day, families)


@contextmanager
def recording(
    *, actor: str, channel: str, nmis: Iterable[str], day: date | None = None
) -> Iterator[Entry]:
    """A write to the requests at these NMIs, on a day: by default today. Their nights run first."""
    nmis = set(nmis)
    owed = nights.owed(NAME, through=day or clock.today())
    with waits.for_other_writes(), transaction.atomic() if owed else nullcontext():
        for night in owed:
            _catch_up(night, nmis)
        with audit.recording(actor=actor, channel=channel, locking=nmis) as entry:
            yield entry
