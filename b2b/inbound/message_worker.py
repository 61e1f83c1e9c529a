"""Applies acknowledged messages: each once, and one sender's in one group in order of arrival.

A night's jobs come after every message that arrived before its midnight, and before every other.
"""

import time
from datetime import date, datetime
from functools import partial
from itertools import groupby, takewhile

from celery import shared_task
from django.db import connection
from django.db.models import Min, QuerySet

from b2b import handlers
from b2b.asexml.events import Code, Event
from b2b.handlers import Accepted
from b2b.models import InboundTransaction, Message, Service
from b2b.routing import recipient_acknowledgements
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import bulk_sql, clock, jobs, nights
from registry.core.market_time import DAY, MARKET_TIME, day_of, midnight
from xsd import parsing, validation

# Messages are applied together once so many wait, and up to so many at a time.
_BACKLOG, _MAX_MERGED = 8, 250
_ARRIVING = "hashtextextended('arriving', 0)"


def _pending() -> QuerySet[Message]:
    return Message.objects.filter(state=jobs.Job.State.PENDING)


def _next_ready(sender: str, group: str) -> QuerySet[Message]:
    """The head of the queue, unless it is waiting to be retried."""
    head = _pending().filter(sender=sender, group=group).order_by("id").values("id")[:1]
    return Message.objects.filter(jobs.READY, id=head)


def wake_for(message: Message) -> None:
    """Call once it has committed. Whoever applies an earlier message will go on to it."""
    earlier = (
        "SELECT id FROM b2b_message"
        " WHERE state = 'pending' AND sender = %s AND \"group\" = %s AND id < %s LIMIT 1"
    )
    if not bulk_sql.ask(earlier, message.sender, message.group, message.pk):
        jobs.wake(process_queue, message.sender, message.group)


@shared_task(name="hub.process_queue")
def process_queue(sender: str, group: str) -> None:
    """Apply the next message, then go to the back of the line so that others get a turn."""
    if _apply_next(sender, group, wait=False) and _next_ready(sender, group).exists():
        jobs.wake(process_queue, sender, group)


def _apply_next(sender: str, group: str, *, wait: bool) -> bool:
    with jobs.claim(f"queue {sender} {group}", wait=wait) as held:
        message = _next_ready(sender, group).first() if held else None
        if not message or not _has_had_its_nights(message):
            return False
        work = partial(_apply, message, _followers(message))
        jobs.attempt(message, work, on_parked=partial(_tell, message))
    return True


def _followers(head: Message) -> list[int]:
    """In a backlog, the next messages of one like transaction, which share the head's queries.

    Each is charged an attempt, so that if the batch fails they are then tried one by one.
    """
    count, _, name = head.contents.partition(" ")
    handler = handlers.find(head.group, name)
    if head.attempts or count != "1" or not (handler and handler.merges):
        return []
    tomorrow = midnight(day_of(head.received_at) + DAY)
    queue = _pending().filter(sender=head.sender, group=head.group, id__gt=head.pk).order_by("id")
    rows = list(
        queue.values_list("id", "contents", "attempts", "received_at", "tags")[:_MAX_MERGED]
    )
    if len(rows) < _BACKLOG:
        return []
    # None may overtake another sender's message about the same NMI.
    nmis = [tag for row in rows for tag in row[4] if tag.startswith("nmi ")]
    rivals = _pending().filter(group=head.group, tags__overlap=nmis).exclude(sender=head.sender)
    stop = rivals.aggregate(first=Min("id"))["first"] or rows[-1][0] + 1
    alike = takewhile(
        lambda r: r[1:3] == (head.contents, 0) and r[3] < tomorrow and r[0] < stop, rows
    )
    numbers = [row[0] for row in alike]
    queue.filter(id__any=numbers).update(attempts=1)
    return numbers


def arrival_time() -> datetime:
    """Until this transaction ends, `has_messages_from_before` waits for it."""
    now: datetime = bulk_sql.ask(
        f"SELECT {clock.now_sql()} FROM pg_advisory_xact_lock_shared({_ARRIVING})"
    )
    return now.astimezone(MARKET_TIME)


def has_messages_from_before(day: date) -> bool:
    # A night asks first with no transaction, when it holds nothing that a message could need.
    if not connection.in_atomic_block:
        bulk_sql.ask(f"SELECT pg_advisory_xact_lock({_ARRIVING})")
    return _pending().filter(received_at__lt=midnight(day)).exists()


def _has_had_its_nights(message: Message) -> bool:
    def is_owed_one() -> bool:
        return (nights.next_night() or date.max) <= day_of(message.received_at)

    if is_owed_one():
        nights.run_due()
        return not is_owed_one()
    return True


def catch_up_on_nights() -> None:
    """For a change that is not a message, but must likewise come after the nights that are owed."""
    if nights.due():
        drain()
        nights.run_due()


def _apply(head: Message, followers: list[int]) -> None:
    later = _pending().filter(id__any=followers)
    messages = {each.pk: each for each in (head, *(later.select_for_update() if followers else ()))}
    payloads = {
        number: validation.known_content(parsing.parse(bytes(each.body)), named=True).findall(
            "Transactions/Transaction/*"
        )
        for number, each in messages.items()
    }
    records = InboundTransaction.objects.filter(message_id__in=messages).exclude(status="Reject")
    accepted = []
    for record in records.order_by("message_id", "position"):
        record.message = messages[record.message_id]
        accepted.append(Accepted(record, payloads[record.message_id][record.position]))
    for name, run in groupby(accepted, key=lambda each: each.record.name):
        if not (handler := handlers.find(head.group, name)):
            raise LookupError(f"No handler for {name} in {head.group}")
        handler.apply(head, list(run))
    if followers:
        later.update(state=jobs.Job.State.DONE)


def _tell(parked: Message) -> None:
    """Its sender holds an Accept, and would otherwise wait for a response without knowing why."""
    now, explanation = (
        clock.now(),
        (
            f"Message {parked.message_id} from {parked.sender} could not be applied. "
            "It is parked for the operator, who can apply it again; do not resend it."
        ),
    )
    notices.notify([OPERATOR, parked.sender], explanation, now)
    recipient_acknowledgements.alert_of_fault(
        sender=parked.sender,
        context_id=parked.context_id,
        event=Event(Code.UNEXPECTED, explanation, key_info=parked.message_id),
        at=now,
        kind=Message.Kind.TRANSACTIONS,
        service=Service.B2B if parked.transport == Message.Transport.B2B else Service.B2M,
    )


def sweep(*, expires: float) -> None:
    """Wake a worker for each queue that a lost wake-up or a dead worker left waiting."""
    for sender, group in _pending().filter(jobs.READY).values_list("sender", "group").distinct():
        jobs.wake(process_queue, sender, group, expires=expires)


def drain() -> None:
    """Return once every message acknowledged so far is applied or parked, helping if need be."""
    last = _pending().order_by("id").values_list("id", flat=True).last() or 0
    waiting = _pending().filter(id__lte=last).order_by("received_at")
    while head := waiting.values("sender", "group").first():
        if not _apply_next(head["sender"], head["group"], wait=True):
            time.sleep(0.05)


def retry(*, messages: QuerySet[Message]) -> int:
    """Put parked messages back in their queues."""
    parked = messages.filter(state=jobs.Job.State.PARKED)
    return parked.update(state=jobs.Job.State.PENDING, attempts=0, retry_at=None)
