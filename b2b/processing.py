"""Applies acknowledged messages: each once, and one sender's in one group in order of arrival.

A night's jobs come after every message that arrived before its midnight, and before every other.
"""

import time
from datetime import date
from functools import partial
from itertools import groupby

from celery import shared_task
from django.db.models import QuerySet

from b2b import acknowledging, handlers
from b2b.events import Code, Event
from b2b.handlers import Accepted
from b2b.models import Message, Service
from registry import clock, jobs, nights, notices
from registry.codes import OPERATOR
from registry.market_time import day_of, midnight
from xsd import parsing, validation


def _pending() -> QuerySet[Message]:
    return Message.objects.filter(state=jobs.Job.State.PENDING)


def _next_ready(sender: str, group: str) -> QuerySet[Message]:
    """The head of the queue, unless it is waiting to be retried."""
    head = _pending().filter(sender=sender, group=group).order_by("id").values("id")[:1]
    return Message.objects.filter(jobs.READY, id=head)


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
        jobs.attempt(message, partial(_apply, message), on_parked=partial(_tell, message))
    return True


def has_messages_from_before(day: date) -> bool:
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


def _apply(message: Message) -> None:
    root = validation.known_content(parsing.parse(bytes(message.body)), named=True)
    payloads = root.findall("Transactions/Transaction/*")
    records = message.transactions.exclude(status="Reject").order_by("position")
    for name, run in groupby(records, key=lambda record: record.name):
        handler = handlers.find(message.group, name)
        if not handler:
            raise LookupError(f"No handler for {name} in {message.group}")
        handler.apply(message, [Accepted(record, payloads[record.position]) for record in run])


def _tell(parked: Message) -> None:
    """Its sender holds an Accept, and would otherwise wait for a response without knowing why."""
    now, explanation = (
        clock.now(),
        (
            f"Message {parked.message_id} from {parked.sender} could not be applied. "
            "It is parked for the operator, who can apply it again; do not resend it."
        ),
    )
    notices.tell([OPERATOR, parked.sender], explanation, now)
    acknowledging.alert_of_fault(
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
