"""Background work whose record is a database row. Celery only wakes a worker to look."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection, models, transaction
from django.db.models.functions import Now
from kombu.exceptions import OperationalError as BrokerError

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 5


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


READY = models.Q(state=Job.State.PENDING) & (
    models.Q(retry_at=None) | models.Q(retry_at__lte=Now())
)


@contextmanager
def claim(name: str, *, wait: bool = False) -> Iterator[bool]:
    """Hold a named lock across transactions. It is freed if this process dies."""
    function = "pg_advisory_lock" if wait else "pg_try_advisory_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])
        held = wait or cursor.fetchone()[0]
    try:
        yield held
    finally:
        if held:
            # A lost connection has freed the lock already.
            with suppress(DatabaseError), connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(hashtextextended(%s, 0))", [name])


def attempt(job: Job, work: Callable[[], None]) -> None:
    """Try a job that the caller has claimed. Its effect and its being done commit as one."""
    row = type(job)._base_manager.filter(pk=job.pk)
    if job.attempts >= MAX_ATTEMPTS:
        row.update(state=Job.State.PARKED, error=job.error or "Its worker died on every attempt")
        return
    # Committed first, so that work which kills its process is counted too.
    job.attempts += 1
    row.update(attempts=job.attempts)
    try:
        with transaction.atomic():
            work()
            row.update(state=Job.State.DONE, error="")
    except Exception as error:
        logger.exception("%s %s failed on attempt %d", type(job).__name__, job.pk, job.attempts)
        row.update(
            state=Job.State.PARKED if job.attempts >= MAX_ATTEMPTS else Job.State.PENDING,
            retry_at=Now() + timedelta(seconds=2 ** (job.attempts - 1)),
            error=f"{type(error).__name__}: {error}",
        )


def wake(task: Any, *args: Any, expires: float | None = None) -> None:
    """Nudge a worker once this transaction commits. If the broker is away, the sweeper will."""

    def send() -> None:
        try:
            task.apply_async(args, retry=False, expires=expires)
        except BrokerError as error:
            logger.warning("Could not wake a worker for %s: %s", task.name, error)

    transaction.on_commit(send)
