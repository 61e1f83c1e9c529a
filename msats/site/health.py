"""/healthz: the database, the broker, a worker and the scheduler.

/readyz: those, the backlog, and whether the hub can take a message.
"""

import logging
import threading
import time
from collections.abc import Callable

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import transaction
from django.db.models import Min
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe
from kombu.exceptions import OperationalError as BrokerError

from b2b.models import Message
from msats.site.celery import app
from msats.site.processes import presence
from msats.site.web import trial_message
from registry.core import bulk_sql, clock, nights
from registry.core.jobs import Job
from registry.core.market_time import midnight

logger = logging.getLogger(__name__)

PROBES = ("/healthz", "/readyz")
# For the broker, for a query, or for a thread to come free.
CHECK_SECONDS = 2
# For a whole probe, after which `msats web` answers that the database is silent.
PROBE_SECONDS = 10
# The key in a request's environ of a function that makes the web server's own checks.
SERVER_CHECKS = "msats.server_checks"


def broker_answers() -> bool:
    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0)
    except BrokerError:
        return False
    return True


class _BrokerCheck(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.deadline, self.has_answered = time.monotonic() + CHECK_SECONDS, False

    def run(self) -> None:
        self.has_answered = broker_answers()


_check: _BrokerCheck | None = None
_check_lock = threading.Lock()


def _broker_answers_soon() -> bool:
    """Callers share the check under way, and none waits past its deadline for a silent broker."""
    global _check
    with _check_lock:
        if not (_check and _check.is_alive()):
            _check = _BrokerCheck()
            _check.start()
        check = _check
    check.join(max(0, check.deadline - time.monotonic()))
    return check.has_answered


def status() -> dict[str, bool]:
    try:
        return _status(presence.present(), database=True)
    except DatabaseError:
        return _status(set(), database=False)


def without_database(path: str, server_checks: Callable[[], dict[str, bool]]) -> dict[str, bool]:
    """What a probe says if the database does not answer at all."""
    parts = _status(set(), database=False)
    if path == "/readyz":
        parts |= {"backlog": False, "hub": False} | server_checks()
    return parts


def _status(present: set[str], *, database: bool) -> dict[str, bool]:
    return {
        "database": database,
        "broker": _broker_answers_soon(),
        "worker": {presence.WORKER, presence.BULK_WORKER} <= present,
        "scheduler": presence.SCHEDULER in present,
    }


def message_delay() -> float:
    """The seconds for which the oldest acknowledged message has waited for a worker."""
    waiting = Message.objects.filter(state=Job.State.PENDING)
    oldest = waiting.aggregate(at=Min("received_at"))["at"]
    return (clock.now() - oldest).total_seconds() if oldest else 0


def night_delay() -> float:
    """The seconds for which a night has been due. A job that has failed is not counted."""
    day = nights.oldest_untried()
    return max(0, (clock.now() - midnight(day)).total_seconds()) if day else 0


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    return _answer(status())


@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    parts = {"backlog": _passes(_is_keeping_up), "hub": _passes(trial_message.is_accepted)}
    return _answer(status() | parts | request.META.get(SERVER_CHECKS, dict)())


def _is_keeping_up() -> bool:
    return bool(max(message_delay(), night_delay()) <= settings.BACKLOG_SECONDS)


def _passes(check: Callable[[], bool]) -> bool:
    """A check that fails in any way, or waits long for a lock, has not passed."""
    try:
        with transaction.atomic():
            bulk_sql.ask("SELECT set_config('statement_timeout', %s, true)", f"{CHECK_SECONDS}s")
            has_passed = check()
            transaction.set_rollback(True)
    except DatabaseError as error:
        logger.warning("A readiness check failed: %s", type(error.__cause__ or error).__name__)
        return False
    except Exception:
        logger.exception("A readiness check failed")
        return False
    return has_passed


def _answer(parts: dict[str, bool]) -> JsonResponse:
    response = JsonResponse(parts, status=200 if all(parts.values()) else 503)
    # Django would log each 503 as an error, and probes meet many while the parts start.
    response._has_been_logged = True  # type: ignore[attr-defined]
    return response
