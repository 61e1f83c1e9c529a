"""A participant's B2M stop file, which it has from passing its high mark until its low mark.

Queueing a message neither counts the queue nor locks the gateway. A queue shortens only by an
acknowledgement, so it is enough to note a stop just before one, and to lift it just after.
"""

from datetime import datetime

from b2b.models import Gateway, Service
from b2b.outbound import queues

ALERT_TYPE = "B2MStopFile"


def stop_file(participant_id: str) -> str:
    return f"{participant_id}_B2Mholdinp.stp"


def stopped_since(gateway: Gateway) -> datetime | None:
    low, high = gateway.marks
    limit = low if gateway.b2m_stopped_at else high
    waiting = queues.waiting(gateway.participant_id, Service.B2M)
    for queued_at in waiting.values_list("queued_at", flat=True)[limit : limit + 1]:
        return gateway.b2m_stopped_at or queued_at
    return None


def review(gateway: Gateway) -> None:
    """Store whether it is stopped. The caller has locked its row."""
    if (since := stopped_since(gateway)) != gateway.b2m_stopped_at:
        gateway.b2m_stopped_at = since
        gateway.save(update_fields=["b2m_stopped_at"])
