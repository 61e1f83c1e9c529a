"""Which waiting messages a worker may apply together, so that they share one set of queries.

A retailer that posts 1,000 change requests, each in its own message, has them applied about 250
at a time. The result is the same as if each had been applied alone.
"""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Min

from b2b import handlers
from b2b.models import Message
from registry.core.jobs import Job
from registry.core.market_time import DAY, day_of, midnight

# With fewer than this waiting behind the first, each message is applied alone.
_MIN_BACKLOG = 8
_MAX_BATCH = 250


class _Waiting(NamedTuple):
    """The columns of a message that say whether it may join a batch."""

    id: int
    contents: str
    attempts: int
    received_at: datetime
    tags: list[str]


def claim_behind(head: Message) -> list[int]:
    """The IDs of the messages that are to be applied with the head of their queue.

    Each is charged an attempt, so that if the batch fails they are then tried one by one.
    """
    if not _can_start_batch(head):
        return []
    queue = Message.objects.filter(
        state=Job.State.PENDING, sender=head.sender, group=head.group, id__gt=head.pk
    ).order_by("id")
    backlog = [_Waiting._make(row) for row in queue.values_list(*_Waiting._fields)[:_MAX_BATCH]]
    if len(backlog) < _MIN_BACKLOG:
        return []
    next_night = midnight(day_of(head.received_at) + DAY)
    competing_id = _first_competing_id(head, backlog)
    batch = []
    for waiting in backlog:
        is_alike = waiting.contents == head.contents and not waiting.attempts
        would_overtake = competing_id is not None and waiting.id > competing_id
        if not is_alike or would_overtake or waiting.received_at >= next_night:
            break
        batch.append(waiting.id)
    queue.filter(id__any=batch).update(attempts=1)
    return batch


def _can_start_batch(head: Message) -> bool:
    """Whether it is on its first attempt, and holds one transaction whose handler takes batches."""
    # Its contents read like "1 CATSChangeRequest".
    count, _, name = head.contents.partition(" ")
    handler = handlers.find(head.group, name)
    return not head.attempts and count == "1" and handler is not None and handler.accepts_batches


def _first_competing_id(head: Message, backlog: list[_Waiting]) -> int | None:
    """The oldest message that another sender has waiting about any of the backlog's NMIs."""
    nmi_tags = [tag for waiting in backlog for tag in waiting.tags if tag.startswith("nmi ")]
    competing = Message.objects.filter(
        state=Job.State.PENDING, group=head.group, tags__overlap=nmi_tags
    ).exclude(sender=head.sender)
    first: int | None = competing.aggregate(first=Min("id"))["first"]
    return first
