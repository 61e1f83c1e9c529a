"""Has workers break a large selection down by NMI, once someone asks, and keeps the answer.

Each part is a short job that puts the next at the back of the queue, so a run or another party's
list never waits long for a worker.
"""

from functools import partial

from celery import shared_task
from django.db import transaction
from django.db.models import F, QuerySet

from msats.settlement.analysis.breakdowns import by_nmi
from msats.settlement.analysis.breakdowns.by_node import Selection
from msats.settlement.models import Breakdown, BreakdownPart, NmiAmount
from registry.core import jobs
from registry.core.bulk_sql import copy_rows
from registry.core.errors import Refused
from registry.core.jobs import Job

# For each participant. An older one can be asked for again.
KEPT, MAX_UNDER_WAY = 5, 2
NMI_DAYS_IN_A_PART, _MAX_NMIS_IN_A_PART = 35_000, 5000
_COLUMNS = ("nmi", "last_day", "ace_mwh", "asoe_mwh", "amount", "ufe_amount")


def find(selection: Selection) -> Breakdown | None:
    return Breakdown.objects.filter(**selection._asdict()).first()


def failure(breakdown: Breakdown) -> str:
    parked = breakdown.parts.filter(state=Job.State.PARKED).first()
    return parked.error if parked else ""


def _under_way() -> QuerySet[BreakdownPart]:
    return BreakdownPart.objects.filter(state=Job.State.PENDING)


def ask_for(selection: Selection) -> None:
    """Asking again does nothing, unless the work failed. It then goes on from there."""
    who = selection.participant_id
    with jobs.claim(f"the breakdowns of {who}", wait=True), transaction.atomic():
        breakdown, is_new = Breakdown.objects.get_or_create(**selection._asdict())
        part = breakdown.parts.filter(state=Job.State.PARKED).first()
        if not (is_new or part):
            return
        if _under_way().filter(breakdown__participant_id=who).count() >= MAX_UNDER_WAY:
            raise Refused(
                f"{MAX_UNDER_WAY} of {who}'s lists of NMIs are being worked out already. Ask "
                "again once one is ready."
            )
        part = part or BreakdownPart(breakdown=breakdown)
        part.state, part.attempts, part.retry_at, part.error = Job.State.PENDING, 0, None, ""
        part.save()
        jobs.wake(work, part.pk)


@shared_task(name="settlement.breakdown")
def work(part_id: int) -> None:
    """A wake-up is for one part, so a spare one from a sweep gives its list no second turn."""
    with jobs.claim(f"breakdown part {part_id}") as held:
        if part := held and BreakdownPart.objects.filter(jobs.READY, pk=part_id).first():
            jobs.attempt(part, partial(_store_part, part))


def _store_part(part: BreakdownPart) -> None:
    breakdown = part.breakdown
    selection = Selection(breakdown.run, breakdown.participant_id, breakdown.day, breakdown.tni)
    first, last = selection.days
    size = min(NMI_DAYS_IN_A_PART // ((last - first).days + 1), _MAX_NMIS_IN_A_PART)
    named = by_nmi.nmis(selection, limit=size, after=part.after_nmi)
    found = by_nmi.amounts(selection, named)
    rows = ((breakdown.pk, *(getattr(each, name) for name in _COLUMNS)) for each in found)
    copy_rows(NmiAmount, ["breakdown_id", *_COLUMNS], rows)
    is_last = len(named) < size
    Breakdown.objects.filter(pk=breakdown.pk).update(
        nmi_count=F("nmi_count") + len(found),
        amount=F("amount") + sum(each.amount for each in found),
        ufe_amount=F("ufe_amount") + sum(each.ufe_amount for each in found),
        is_complete=is_last,
    )
    if is_last:
        _drop_the_oldest(breakdown)
    else:
        jobs.wake(work, breakdown.parts.create(after_nmi=named[-1]).pk)


def _drop_the_oldest(newest: Breakdown) -> None:
    others = Breakdown.objects.filter(participant_id=newest.participant_id).exclude(pk=newest.pk)
    ended = others.exclude(pk__in=_under_way().values("breakdown")).order_by("-pk")
    others.filter(pk__in=list(ended.values_list("pk", flat=True)[KEPT - 1 :])).delete()


def sweep(*, expires: float) -> None:
    for waiting in BreakdownPart.objects.filter(jobs.READY).values_list("pk", flat=True):
        jobs.wake(work, waiting, expires=expires)
