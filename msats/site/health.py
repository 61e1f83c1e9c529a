"""/healthz: the database, the broker, a worker and the scheduler. /readyz: the backlog too."""

import threading
import time

from django.conf import settings
from django.db import Error as DatabaseError
from django.db.models import Min
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe
from kombu.exceptions import OperationalError as BrokerError

from b2b.models import Message
from msats.site.celery import app
from msats.site.processes import presence
from registry.core import clock, nights
from registry.core.jobs import Job
from registry.core.market_time import midnight

_BROKER_SECONDS = 2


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
        self.deadline, self.has_answered = time.monotonic() + _BROKER_SECONDS, False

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
        present, database = presence.present(), True
    except DatabaseError:
        present, database = set(), False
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
    try:
        is_keeping_up = max(message_delay(), night_delay()) <= settings.BACKLOG_SECONDS
    except DatabaseError:
        is_keeping_up = False
    return _answer(status() | {"backlog": is_keeping_up})


def _answer(parts: dict[str, bool]) -> JsonResponse:
    response = JsonResponse(parts, status=200 if all(parts.values()) else 503)
    # Django would log each 503 as an error, and probes meet many while the parts start.
    response._has_been_logged = True  # type: ignore[attr-defined]
    return response
