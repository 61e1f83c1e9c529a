"""Starts and cancels runs, and spreads their shards over the workers."""

import logging
import time
from collections.abc import Callable
from datetime import date, datetime
from functools import partial

from celery import shared_task
from django.conf import settings
from django.db import connection, transaction
from django.db.models import Min, QuerySet

import msats
from msats.settlement.inputs.standing_data import Scope
from msats.settlement.models import Run, Shard
from msats.settlement.profiles import area_profiles, published_profiles
from msats.settlement.runs import run_results, shard_sums
from registry.core import clock, jobs, shadow, waits
from registry.core.errors import Refused
from registry.core.jobs import Job
from registry.core.market_time import DAY, WEEK, day_of, week_of
from registry.models import Nmi

logger = logging.getLogger(__name__)

MAX_DAYS = 366
# A shard holds a day of its readings in memory, and up to eight times that while it spreads them.
NMIS_PER_SHARD = 12_500
# In a market this small, a second shard's queries cost more than its half of the sums saves.
_NMIS_IN_ONE_SHARD = 100
_MAX_WAKE_UPS = 64
_NUDGE_SECONDS = 2

# Each is given a run as it ends, whatever its outcome.
on_end: list[Callable[[Run], None]] = []


def start(
    *,
    from_date: date,
    to_date: date,
    actor: str,
    type: str = Run.Type.TRIAL,
    as_at: datetime | None = None,
    method: str | None = None,
    shards: int | None = None,
) -> Run:
    """Fix the instant, cut the NMIs into shards, and wake the workers."""
    instant = check(from_date=from_date, to_date=to_date, type=type, as_at=as_at)
    shadow_of = shadow.owner()
    profile_days, shape_days = list[date](), list[date]()
    if not shadow_of:
        profile_days, shape_days = area_profiles.days_needed(from_date, to_date, instant)
    # An earlier run's instant asks for that run again, so takes its edition of the calculation.
    repeated = Run.objects.filter(Run.COMPLETE, as_at=instant).first() if as_at else None
    with transaction.atomic():
        run = Run.objects.create(
            from_date=from_date,
            to_date=to_date,
            as_at=instant,
            type=type,
            method=method or "",
            software_version=msats.__version__,
            started_by=actor,
            started_at=clock.now(),
            profile_days=profile_days,
            shape_days=shape_days,
            shadow_of=shadow_of,
            **({"edition": repeated.edition} if repeated else {}),
        )
        if shadow_of:
            run.profile_days = published_profiles.copy_to(run)
            run.save(update_fields=["profile_days"])
        ranges = scopes(from_date, to_date, instant, shards)
        Shard.objects.bulk_create(
            Shard(run=run, stage=stage, from_nmi=each.first, before_nmi=each.before)
            for stage in (Shard.Stage if profile_days else [Shard.Stage.SUM])
            for each in ([Scope()] if stage == Shard.Stage.JOIN else ranges)
        )
        for _ in ranges[:_MAX_WAKE_UPS]:
            jobs.wake(work, run.pk)
    return run


def check(*, from_date: date, to_date: date, type: str, as_at: datetime | None) -> datetime:
    """Raises Refused if there can be no such run. Returns the instant that it would read."""
    if from_date > to_date:
        raise Refused(f"The first day, {from_date}, is after the last, {to_date}", about="to_date")
    if (to_date - from_date).days >= MAX_DAYS:
        raise Refused(f"A run covers at most {MAX_DAYS} days", about="to_date")
    instant = clock.fix_instant(as_at)
    if type in Run.BILLED:
        shadow.refuse_in_a_shadow(f"a {type} run, which issues statements,")
        _check_billing_period(type, from_date, to_date, instant)
    return instant


def _check_billing_period(type: str, first: date, last: date, as_at: datetime) -> None:
    sunday = week_of(first)
    if (first, last) != (sunday, sunday + WEEK - DAY):
        raise Refused(
            f"A {type} run covers one billing period, Sunday to Saturday, such as {sunday} to "
            f"{sunday + WEEK - DAY}. A trial covers any days.",
            about="to_date" if first == sunday else "from_date",
        )
    if day_of(as_at) <= last:
        why = f"A {type} run cannot be made until its billing period has ended"
        raise Refused(why, about="to_date")


def scopes(first: date, last: date, as_at: datetime, count: int | None = None) -> list[Scope]:
    """Ranges of NMIs of about one size. With no `count`, each worker gets the same number."""
    rows = Nmi.objects.as_at(as_at).during(first, last).values("nmi").distinct()
    size = rows.count()
    workers = settings.WORKERS if size > _NMIS_IN_ONE_SHARD else 1
    count = count or workers * max(1, -(-size // (NMIS_PER_SHARD * workers)))
    sql, parameters = rows.query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT percentile_disc(%s::float[]) WITHIN GROUP (ORDER BY nmi) FROM ({sql}) n",
            [[(part * size // count + 0.5) / max(size, 1) for part in range(count)], *parameters],
        )
        starts = ["", *sorted(set(cursor.fetchone()[0] or ()))[1:]]
    return list(map(Scope, starts, [*starts[1:], ""]))


def cancel(*, run: Run, actor: str) -> None:
    """Its workers stop within a day's work, and it publishes nothing."""
    with transaction.atomic():
        if not _pending().filter(pk=run.pk).update(cancelled_by=actor):
            raise Refused(f"Run {run.pk} has finished, so it cannot be cancelled")
        jobs.wake(work, run.pk)


def _pending() -> QuerySet[Run]:
    return Run.objects.filter(state=Job.State.PENDING)


@shared_task(name="settlement.work")
def work(run_id: int) -> None:
    _take_a_turn(run_id)


def _take_a_turn(run_id: int) -> bool:
    """Sum one free shard and ask for another turn, or reduce the run if none is left."""
    shards = Shard.objects.filter(run_id=run_id)
    stage = shards.filter(state=Job.State.PENDING).aggregate(first=Min("stage"))["first"] or 0
    for shard_id in (
        shards.filter(jobs.READY, stage=stage).order_by("id").values_list("id", flat=True)
    ):
        with jobs.claim(f"shard {shard_id}") as held:
            shard = shards.filter(jobs.READY, id=shard_id).first() if held else None
            if shard:
                jobs.attempt(shard, partial(_do, shard))
                # After the join, every worker has something to do again.
                for _ in range(settings.WORKERS if stage == Shard.Stage.JOIN else 1):
                    jobs.wake(work, run_id)
                return True
    if shards.filter(state=Job.State.PENDING).exists():
        return False
    with jobs.claim(f"run {run_id}") as held:
        run = Run.objects.filter(jobs.READY, id=run_id).first() if held else None
        # A statement builds on those before it, so they are made in the order started.
        earlier = _pending().exclude(type=Run.Type.TRIAL).filter(id__lt=run_id)
        if not run or (run.type != Run.Type.TRIAL and earlier.exists()):
            return False
        reduce = partial(_end, run, run_results.reduce_run)
        jobs.attempt(run, reduce, wait_seconds=waits.SERVER_SECONDS)
        run.refresh_from_db()
        if run.state == Job.State.PARKED:
            _end(run, run_results.give_up)
    return True


@transaction.atomic
def _end(run: Run, finish: Callable[[Run], None]) -> None:
    """What follows a run commits with it, but must not cost it its results."""
    finish(run)
    for each in on_end:
        try:
            with transaction.atomic():
                each(run)
        except Exception as error:
            # A run that is still pending is put back, and loses nothing.
            if waits.is_busy(error) and run.state == Job.State.PENDING:
                raise
            logger.exception("What follows run %s failed", run.pk)


def _do(shard: Shard) -> None:
    if shard.run.cancelled_by:
        return
    if shard.stage == Shard.Stage.SUM:
        shard_sums.sum_shard(shard)
    else:
        (area_profiles.join if shard.stage == Shard.Stage.JOIN else area_profiles.sum_shard)(shard)


def sweep(*, expires: float) -> None:
    for run_id in Run.objects.filter(jobs.READY).values_list("id", flat=True):
        jobs.wake(work, run_id, expires=expires)


def drain() -> None:
    """Return once every run started so far has finished, helping if need be."""
    for run_id in _pending().order_by("id").values_list("id", flat=True):
        pauses, seen = waits.Pauses(), None
        while run := _pending().filter(id=run_id).first():
            if _take_a_turn(run_id):
                continue
            if (progress := run.progress()) != seen:
                pauses, seen = waits.Pauses(), progress
            pauses.pause()


def wait(run: Run, *, on_progress: Callable[[int, int], None]) -> Run:
    """Return the run once it is complete, or raise Refused with what stopped it."""
    nudged = time.monotonic()
    while _pending().filter(pk=run.pk).exists():
        on_progress(*run.progress())
        # There may be no scheduler to sweep for us.
        if time.monotonic() - nudged > _NUDGE_SECONDS:
            sweep(expires=30 * _NUDGE_SECONDS)
            nudged = time.monotonic()
        if _pending().filter(pk=run.pk).exists():
            time.sleep(0.05)
    run.refresh_from_db()
    if not run.is_complete:
        raise Refused("\n".join([*(run.problems or [run.error]), f"Run {run.pk} has no results."]))
    return run


def complete(number: int) -> Run:
    """The run of a case number, if it has results."""
    run = Run.objects.filter(pk=number).first() if 0 < number < 2**63 else None
    if not run or not run.is_complete:
        why = f"it is {run.outcome}" if run else "there is no such run"
        raise Refused(f"Run {number} has no results: {why}")
    return run
