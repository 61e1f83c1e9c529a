"""/healthz: the database, the broker, a worker and the scheduler. /readyz: the backlog too."""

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


def broker_answers() -> bool:
    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0)
    except BrokerError:
        return False
    return True


def status() -> dict[str, bool]:
    try:
        present, database = presence.present(), True
    except DatabaseError:
        present, database = set(), False
    return {
        "database": database,
        "broker": broker_answers(),
        "worker": presence.WORKER in present,
        "scheduler": presence.SCHEDULER in present,
    }


def message_delay() -> float:
    """The seconds for which the oldest acknowledged message has waited for a worker."""
    waiting = Message.objects.filter(state=Job.State.PENDING)
    oldest = waiting.aggregate(at=Min("received_at"))["at"]
    return (clock.now() - oldest).total_seconds() if oldest else 0


def night_delay() -> float:
    """The seconds for which a night has been due."""
    day = nights.next_night()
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
