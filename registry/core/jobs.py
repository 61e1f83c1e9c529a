"""Background work whose record is a database row. Celery only wakes a worker to look."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import timedelta
from typing import Any

from django.db import Error as DatabaseError
from django.db import InterfaceError, OperationalError, connection, models, transaction
from django.db.models.functions import Now

from registry.core import bulk_sql, waits, wake_ups

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
# A try that is cut off says little about its job, unless it is the job that kills the worker.
MAX_CUT_OFF = 15
_MIN_PAUSE_SECONDS, _MAX_PAUSE_SECONDS = 0.2, 30
# Every claim shares this lock, so that `standstill` can wait for them all.
_ANY_CLAIM = "hashtextextended('any claim', 0)"


# The scheduler calls each with `expires`. It wakes workers for whatever is due or was left.
sweeps: list[Callable[..., None]] = []


class Job(models.Model):
    """Something a worker must do exactly once."""

    class State(models.TextChoices):
        PENDING = "pending"
        DONE = "done"
        PARKED = "parked"

    state = models.CharField(max_length=8, choices=State, default=State.PENDING)
    attempts = models.PositiveSmallIntegerField(default=0)
    # Real time, not market time: it paces retries.
    retry_at = models.DateTimeField(null=True, blank=True)
    error = models.TextField(blank=True)

    class Meta:
        abstract = True

    def log_fields(self) -> dict[str, object]:
        """What a log may say of it."""
        return {"job": f"{self._meta.model_name} {self.pk}", "attempts": self.attempts}


READY = models.Q(state=Job.State.PENDING) & (
    models.Q(retry_at=None) | models.Q(retry_at__lte=Now())
)


@contextmanager
def claim(name: str, *, wait: bool = False) -> Iterator[bool]:
    """Hold a named lock across transactions. It is freed if this process dies."""
    function = "pg_advisory_lock" if wait else "pg_try_advisory_lock"
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT pg_advisory_lock_shared({_ANY_CLAIM}), {function}(hashtextextended(%s, 0))",
            [name],
        )
        held = wait or cursor.fetchone()[1]
    try:
        yield held
    finally:
        # A lost connection has freed the locks already.
        with suppress(DatabaseError), connection.cursor() as cursor:
            cursor.execute(
                f"SELECT pg_advisory_unlock_shared({_ANY_CLAIM}),"
                " CASE WHEN %s THEN pg_advisory_unlock(hashtextextended(%s, 0)) END",
                [held, name],
            )


def standstill() -> None:
    """Wait for the jobs under way, and let no other begin until this transaction ends."""
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT pg_advisory_xact_lock({_ANY_CLAIM})")


def is_outage(error: BaseException) -> bool:
    """Whether the database went away, as against refusing one statement."""
    state = getattr(error.__cause__, "sqlstate", None) or "08"
    return isinstance(error, OperationalError | InterfaceError) and state.startswith(("08", "57P"))


def attempt(
    job: Job,
    work: Callable[[], None],
    *,
    on_parked: Callable[[], None] = lambda: None,
    wait_seconds: float = waits.BRIEF_SECONDS,
    is_atomic: bool = True,
) -> bool:
    """Try a job that the caller has claimed. Its effect and its being done commit as one.

    Returns False if other work was in its way. It is then put back, and charged no attempt.
    Work that is not atomic commits its own steps, and must be harmless to repeat.
    """
    # A claim ends with its connection and Django reconnects unasked, so each write checks again.
    row = type(job)._base_manager.filter(pk=job.pk, state=Job.State.PENDING)

    def park(reason: str) -> None:
        with transaction.atomic():
            if row.update(state=Job.State.PARKED, error=reason):
                on_parked()
        logger.error("Parked a job", extra=job.log_fields())

    if job.attempts >= MAX_CUT_OFF:
        park(job.error or "Its worker died on every attempt")
        return True
    # Committed first, so that work which kills its process is counted too.
    job.attempts += 1
    _update_if_pending(job, f"attempts = {job.attempts:d}")
    started = time.monotonic()
    try:
        with waits.at_most(wait_seconds), transaction.atomic() if is_atomic else nullcontext():
            work()
            if not _update_if_pending(job, "state = 'done', error = ''") and is_atomic:
                transaction.set_rollback(True)
                return True
    except Exception as error:
        if is_outage(error):
            raise
        if waits.is_busy(error):
            job.attempts -= 1
            pause = 0 if waits.can_begin_again(error) else _pause(time.monotonic() - started)
            row.update(attempts=job.attempts, retry_at=Now() + timedelta(seconds=pause))
            logger.info("Put a job back, since other work is in its way", extra=job.log_fields())
            return False
        logger.exception("A job failed", extra=job.log_fields())
        told = [f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())]
        reason = "\n".join(told).replace("\0", "")
        if job.attempts >= MAX_ATTEMPTS:
            park(reason)
        else:
            row.update(retry_at=Now() + timedelta(seconds=2 ** (job.attempts - 1)), error=reason)
    else:
        logger.info("Finished a job", extra=job.log_fields())
    return True


def _update_if_pending(job: Job, assignments: str) -> bool:
    """Written out, since every job does it twice and the ORM would take most of the time."""
    update = f"UPDATE {job._meta.db_table} SET {assignments} WHERE id = %s AND state = 'pending'"
    return bool(bulk_sql.ask(f"{update} RETURNING true", job.pk))


def _pause(seconds_wasted: float) -> float:
    """So that a job which keeps meeting a long write takes at most a quarter of one worker."""
    return min(max(3 * seconds_wasted, _MIN_PAUSE_SECONDS), _MAX_PAUSE_SECONDS)


def wake(task: Any, *args: Any, expires: float | None = None) -> None:
    """Nudge a worker once this transaction commits. If the broker is away, the sweeper will."""
    transaction.on_commit(lambda: wake_ups.send(wake_ups.WakeUp(task, args, expires)))
