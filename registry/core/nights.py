"""The jobs that run as each market day begins. No night is missed, and each job stands alone.

A night begins by making a row for each of its jobs. From there each is tried, retried and parked
like any other job, so one that fails holds up only its own later nights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

from celery import shared_task
from django.db import connection, models, transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now

from registry.core import bulk_sql, clock, jobs, locks, waits
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.jobs import Job
from registry.core.market_time import DAY, day_of, days

_PENDING, _DONE = Job.State.PENDING, Job.State.DONE
# One query, since every change request asks.
_NEXT = """
SELECT coalesce(
    (SELECT min(day) FROM registry_nightjob WHERE state = 'pending' AND name = %s),
    (SELECT last_night_date + 1 FROM registry_clock)
), (SELECT min(recorded_at) FROM registry_change)
WHERE NOT EXISTS (SELECT FROM registry_shadow)
"""


class NightJob(Job):
    """One job of the night that begins a day."""

    day = models.DateField()
    name = models.CharField(max_length=30)
    skipped_by = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="night_job_once", fields=["day", "name"])]
        indexes = [models.Index(name="night_job_open", fields=["day"], condition=~Q(state="done"))]
        default_permissions = ("view", "change")

    def __str__(self) -> str:
        return f"{self.name} for {self.day}"

    @property
    def has_failed(self) -> bool:
        return self.state != _DONE and bool(self.error)

    @property
    def outcome(self) -> str:
        if self.state == _PENDING:
            return "to be retried" if self.error else "waiting"
        return "skipped" if self.skipped_by else self.state


@dataclass(frozen=True, kw_only=True)
class Work:
    """What an application does each night."""

    name: str
    # Given the day that is beginning.
    run: Callable[[date], None]
    # The jobs whose work it reads. It waits until they have been tried, but not for their retries.
    after: tuple[str, ...] = ()
    # Whether a later night also does what an earlier one left. If not, a night that has failed
    # holds up the later ones until it succeeds or is skipped.
    catches_up: bool = True
    is_atomic: bool = True
    wait_seconds: float = waits.BRIEF_SECONDS


_work: dict[str, Work] = {}
_barriers: list[Callable[[date], bool]] = []
# Each is given a job when it first fails, and again if it is parked.
on_failure: list[Callable[[NightJob], None]] = []


def register(work: Work) -> None:
    _work[work.name] = work


def hold_while(is_held: Callable[[date], bool]) -> None:
    """Hold back the night that begins a day for as long as `is_held` says so."""
    _barriers.append(is_held)


def next_night() -> date | None:
    """The day whose night begins next. An empty market has none, and nor has a shadow."""
    return next_for("")


def next_for(name: str) -> date | None:
    """The first day for which this job is still to run."""
    with connection.cursor() as cursor:
        cursor.execute(_NEXT, [name])
        day, opened_at = cursor.fetchone() or (None, None)
    return day or (day_of(opened_at) + DAY if opened_at else None)


def due() -> date | None:
    day = next_night()
    has_come = day and day <= clock.today()
    return day if day and has_come and not any(is_held(day) for is_held in _barriers) else None


def owed(name: str, *, through: date) -> list[date]:
    """The days, up to this one, for which a job may not have run."""
    first = next_for(name)
    return list(days(first, through)) if first and first <= through else []


def _begin_next() -> bool:
    if not (day := due()):
        return False
    with transaction.atomic():
        locks.take(["nights"])
        if next_night() == day:
            NightJob.objects.bulk_create(NightJob(day=day, name=name) for name in _in_order())
            clock.mark_night(day)
    return True


def _in_order() -> list[str]:
    def depth(name: str) -> int:
        return 1 + max(map(depth, _work[name].after), default=0) if name in _work else 0

    return sorted(_work, key=lambda name: (depth(name), name))


def unfinished() -> QuerySet[NightJob]:
    return NightJob.objects.exclude(state=_DONE).order_by("day", "id")


def failed() -> QuerySet[NightJob]:
    return unfinished().exclude(error="")


def _startable() -> list[NightJob]:
    """The jobs that wait for no other. Some may be pausing before another try."""
    found, held_up, untried = [], set[str](), set[str]()
    for job in bulk_sql.select(NightJob, "state <> 'done' ORDER BY day, id"):
        if not (work := _work.get(job.name)) or job.name in held_up:
            continue
        if job.has_failed:
            if not work.catches_up:
                held_up.add(job.name)
            if job.state == _PENDING:
                found.append(job)
        else:
            if untried.isdisjoint([job.name, *work.after]):
                found.append(job)
            untried.add(job.name)
    return found


def _try(found: NightJob) -> bool:
    """Returns whether it was tried. Another worker may have it, or other work be in its way."""
    with jobs.claim(f"night {found.name}") as held:
        is_ready = "id = %s AND state = 'pending' AND coalesce(retry_at <= clock_timestamp(), true)"
        if not (held and (ready := bulk_sql.select(NightJob, is_ready, found.pk))):
            return False
        job, work = ready[0], _work[found.name]
        had_failed, finished = job.has_failed, list[bool]()

        def run() -> None:
            work.run(job.day)
            if work.catches_up:
                # Or a retry would put an earlier day's view in place of this one's.
                bulk_sql.ask(
                    "UPDATE registry_nightjob SET state = 'done', skipped_by = %s"
                    " WHERE state <> 'done' AND name = %s AND day < %s RETURNING id",
                    *(f"the night of {job.day}", job.name, job.day),
                )
            finished.append(True)

        was_tried = jobs.attempt(
            job,
            run,
            on_parked=partial(_report, job),
            wait_seconds=work.wait_seconds,
            is_atomic=work.is_atomic,
        )
        if was_tried and not (finished or had_failed):
            _report(job)
    return was_tried


def _report(job: NightJob) -> None:
    job.refresh_from_db()
    for each in on_failure if job.has_failed else ():
        each(job)


def run_due() -> None:
    """Return once every night that has come has been tried, helping if need be.

    A job that fails is left to its retries.
    """
    pauses = waits.Pauses()
    while True:
        startable = _startable()
        if [job for job in startable if _try(job)]:
            pauses = waits.Pauses()
        elif not all(job.has_failed for job in startable):
            pauses.pause()
        elif not _begin_next():
            return


@shared_task(name="registry.run_nights")
def begin_due() -> None:
    while _begin_next():
        pass
    _wake_startable()


@shared_task(name="registry.night_job")
def run_job(job_id: int) -> None:
    if any(_try(job) for job in _startable() if job.pk == job_id):
        _wake_startable()


def _wake_startable(expires: float | None = None) -> None:
    ready = NightJob.objects.filter(jobs.READY, id__any=[job.pk for job in _startable()])
    for job_id in ready.values_list("id", flat=True):
        jobs.wake(run_job, job_id, expires=expires)


def sweep(*, expires: float) -> None:
    if due():
        jobs.wake(begin_due, expires=expires)
    _wake_startable(expires)


def oldest_untried() -> date | None:
    """The day of the first job that waits for a worker, or else the next night's."""
    return min((job.day for job in _startable() if not job.has_failed), default=next_night())


def retry(*, entry: Entry, job: NightJob) -> None:
    """Try a job that has failed again at once, with all its attempts."""
    if not failed().filter(pk=job.pk).update(state=_PENDING, attempts=0, retry_at=Now(), error=""):
        raise Refused(f"The job of {job} has not failed, so there is nothing to retry")
    entry.notes.append(f"retried the night's job of {job}")
    jobs.wake(begin_due)


def skip(*, entry: Entry, job: NightJob, actor: str) -> None:
    """Give up on a job that has failed, so that its later nights can run."""
    if not failed().filter(pk=job.pk).update(state=_DONE, skipped_by=actor):
        raise Refused(f"The job of {job} has not failed, so it cannot be skipped")
    entry.notes.append(f"skipped the night's job of {job}")
    jobs.wake(begin_due)
