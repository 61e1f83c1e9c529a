"""Starts runs, and spreads their shards over the workers."""

import time
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from importlib import metadata

from celery import shared_task
from django.conf import settings
from django.db import connection, transaction
from django.db.models import Min

from msats.settlement import mapping, profiling, reducing
from msats.settlement.models import Run, Shard
from registry import clock, jobs
from registry.jobs import Job
from registry.models import Nmi
from registry.problems import Refused

GROSS_METHOD_FROM = date(2024, 6, 2)
MAX_DAYS = 366
# A shard holds a day of its readings in memory: about 50 MB at two channels each.
NMIS_PER_SHARD = 10_000
_MAX_WAKE_UPS = 64
_NUDGE_SECONDS = 2


def start(
    *,
    from_date: date,
    to_date: date,
    as_at: datetime | None = None,
    method: str | None = None,
    shards: int | None = None,
) -> Run:
    """Fix the instant, cut the NMIs into shards, and wake the workers."""
    if from_date > to_date:
        raise Refused(f"The first day, {from_date}, is after the last, {to_date}")
    if (to_date - from_date).days >= MAX_DAYS:
        raise Refused(f"A run covers at most {MAX_DAYS} days")
    if from_date < GROSS_METHOD_FROM and not method:
        raise Refused(
            f"Days before {GROSS_METHOD_FROM} were settled by an earlier method, which is not "
            "implemented. To settle them by today's, add --method gross."
        )
    instant = clock.fix_instant(as_at)
    profile_days, shape_days = profiling.days_needed(from_date, to_date, instant)
    with transaction.atomic():
        run = Run.objects.create(
            from_date=from_date,
            to_date=to_date,
            as_at=instant,
            type="trial",
            method=method or "gross",
            software_version=metadata.version("open-msats"),
            started_at=clock.now(),
            profile_days=profile_days,
            shape_days=shape_days,
        )
        starts = ["", *_boundaries(run, shards)]
        ranges = list(zip(starts, [*starts[1:], ""], strict=True))
        Shard.objects.bulk_create(
            Shard(run=run, stage=stage, from_nmi=first, before_nmi=before)
            for stage in (Shard.Stage if run.profile_days else [Shard.Stage.SUM])
            for first, before in ([("", "")] if stage == Shard.Stage.JOIN else ranges)
        )
        for _ in starts[:_MAX_WAKE_UPS]:
            jobs.wake(work, run.pk)
    return run


def _boundaries(run: Run, shards: int | None) -> list[str]:
    """The first NMI of each shard but the first."""
    nmis = Nmi.objects.as_at(run.as_at).during(run.from_date, run.to_date).values("nmi").distinct()
    count = shards or max(settings.WORKERS, -(-nmis.count() // NMIS_PER_SHARD))
    sql, parameters = nmis.query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT min(nmi) FROM (SELECT nmi, ntile(%s) OVER (ORDER BY nmi) AS shard"
            f" FROM ({sql}) n) s GROUP BY shard ORDER BY shard OFFSET 1",
            [count, *parameters],
        )
        return [nmi for (nmi,) in cursor]


@shared_task(name="settlement.work")
def work(run_id: int) -> None:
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
                return
    if not shards.filter(state=Job.State.PENDING).exists():
        with jobs.claim(f"run {run_id}") as held:
            if held and (run := Run.objects.filter(jobs.READY, id=run_id).first()):
                jobs.attempt(run, partial(reducing.reduce_run, run))


def _do(shard: Shard) -> None:
    if shard.stage == Shard.Stage.SUM:
        mapping.sum_shard(shard)
    else:
        (profiling.join if shard.stage == Shard.Stage.JOIN else profiling.sum_shard)(shard)


def sweep(*, expires: float) -> None:
    for run_id in Run.objects.filter(jobs.READY).values_list("id", flat=True):
        jobs.wake(work, run_id, expires=expires)


def wait(run: Run, *, on_progress: Callable[[int, int], None]) -> Run:
    """Return the run once it is complete, or raise Refused with what stopped it."""
    total, nudged = run.shards.count(), time.monotonic()
    while (run := Run.objects.get(pk=run.pk)).state == Job.State.PENDING:
        on_progress(run.shards.exclude(state=Job.State.PENDING).count(), total)
        # There may be no scheduler to sweep for us.
        if time.monotonic() - nudged > _NUDGE_SECONDS:
            jobs.wake(work, run.pk, expires=30 * _NUDGE_SECONDS)
            nudged = time.monotonic()
        time.sleep(0.05)
    if not run.is_complete:
        raise Refused("\n".join([*(run.problems or [run.error]), f"Run {run.pk} has no results."]))
    return run
