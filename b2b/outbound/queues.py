"""Each participant's queues. Pull, push and FTP all serve the same items."""

from collections.abc import Iterable
from datetime import datetime

from celery import signature
from django.db.models import F, QuerySet

from b2b.gateways import gateway_rows
from b2b.models import Message, QueueItem
from registry.core import jobs
from registry.core.audit import Entry


def waiting(participant_id: str, service: str | None = None) -> QuerySet[QueueItem]:
    """The one gate to a participant's queues, oldest first."""
    items = QueueItem.objects.filter(recipient=participant_id, done_at=None)
    # Ordered by the bare ID, PostgreSQL may walk the primary key past every item ever delivered.
    # It would drop `service` from the order if that were compared with `=`.
    if service:
        items = items.filter(service__range=(service, service)).order_by("service", "id")
    else:
        items = items.order_by(F("id") + 0)
    heavy = ("body", "multipart", "reply", "tags")
    return items.select_related("message").defer(*(f"message__{each}" for each in heavy))


def enqueue(items: Iterable[QueueItem]) -> None:
    items = list(items)
    for item in items:
        item.context_id = item.context_id or item.message.context_id
    stored = QueueItem.objects.bulk_create(items)
    gateways = gateway_rows.find_all(item.recipient for item in stored)
    for recipient, service in sorted({(item.recipient, item.service) for item in stored}):
        if gateways[recipient].url(service):
            wake_push(recipient, service)


def wake_push(recipient: str, service: str, *, expires: float | None = None) -> None:
    # By name, because pushing feeds replies back into the code that queues.
    jobs.wake(signature("hub.push"), recipient, service, expires=expires)


def mark_sent(item: QueueItem, at: datetime) -> None:
    QueueItem.objects.filter(pk=item.pk, sent_at=None).update(sent_at=at)


def redeliver(*, entry: Entry, message: Message) -> bool:
    """Queue a delivered message again, or push a waiting one afresh. False if it cannot be."""
    last = message.deliveries.order_by("id").last()
    if not last or not message.body:
        return False
    at = entry.recorded_at
    entry.notes.append(f"redelivered {message} to {last.recipient}")
    if last.done_at:
        enqueue(
            [
                QueueItem(
                    message=message,
                    context_id=last.context_id,
                    recipient=last.recipient,
                    service=last.service,
                    queued_at=at,
                )
            ]
        )
    else:
        message.deliveries.filter(pk=last.pk).update(
            sent_at=None, attempts=0, refusals=0, failing_since=None, retry_at=None, parked=False
        )
        wake_push(last.recipient, last.service)
    return True
