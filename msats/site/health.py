"""GET /healthz: 200 once the database, the broker, a worker and the scheduler are all there."""

from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe
from kombu.exceptions import OperationalError as BrokerError

from msats.site import presence
from msats.site.celery import app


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


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    parts = status()
    response = JsonResponse(parts, status=200 if all(parts.values()) else 503)
    # Django would log each 503 as an error, and probes meet many while the parts start.
    response._has_been_logged = True  # type: ignore[attr-defined]
    return response
