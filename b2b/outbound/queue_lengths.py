"""How much waits for each participant, at a cost that does not grow with the queues."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from django.db import connection

from b2b.models import Service

# Of each of a participant's two queues, only this many are looked at, from the front.
MAX_COUNTED = 5000

# BETWEEN keeps the planner to the queues' own index, as in `queues.waiting`.
_SQL = """
SELECT who.id, sum(waiting)::int, max(waiting) >= %(most)s, min(oldest),
    sum(parked)::int, sum(failing)::int
FROM unnest(%(ids)s::text[]) who (id), unnest(%(services)s::text[]) queue (service), LATERAL (
    SELECT count(*) AS waiting, min(queued_at) AS oldest,
        count(*) FILTER (WHERE parked) AS parked,
        count(*) FILTER (WHERE failing_since IS NOT NULL AND NOT parked) AS failing
    FROM (
        SELECT * FROM b2b_queueitem item
        WHERE item.recipient = who.id AND item.done_at IS NULL
        AND item.service BETWEEN queue.service AND queue.service
        ORDER BY item.service, item.id LIMIT %(most)s
    ) front
) counted
GROUP BY who.id HAVING sum(waiting) > 0 ORDER BY 2 DESC, 1
"""


class QueueLength(NamedTuple):
    participant_id: str
    waiting: int = 0
    # Whether counting stopped at MAX_COUNTED, so that more may be waiting.
    is_capped: bool = False
    oldest_at: datetime | None = None
    # Those that the hub has given up pushing, and those that it is still trying.
    parked: int = 0
    failing: int = 0


def of_all(participant_ids: Iterable[str]) -> list[QueueLength]:
    """Those of them for which something waits, the longest first."""
    given: Any = {"ids": list(participant_ids), "services": Service.values, "most": MAX_COUNTED}
    with connection.cursor() as cursor:
        cursor.execute(_SQL, given)
        return [QueueLength(*row) for row in cursor]


def of(participant_id: str) -> QueueLength:
    return next(iter(of_all([participant_id])), QueueLength(participant_id))
