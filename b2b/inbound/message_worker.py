"""Applies acknowledged messages: each once, and one sender's in one group in order of arrival.

A night begins once every message that arrived before its midnight has been applied.
"""

from datetime import date, datetime
from functools import partial
from itertools import groupby

from celery import shared_task
from django.db import OperationalError, connection
from django.db.models import QuerySet
from django.db.models.functions import Length

from b2b import handlers
from b2b.asexml.events import Code, Event
from b2b.handlers import AcceptedTransaction
from b2b.inbound import backlog_batches
from b2b.models import InboundTransaction, Message, Service
from b2b.outbound import alerts
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import bulk_sql, clock, jobs, nights, waits
from registry.core.market_time import MARKET_TIME, midnight
from xsd import parsing, validation
from xsd.parsing import Element

LARGE_BYTES = 256 * 1024
_LARGE_WAKE_UP_SECONDS = 300
# A message that has been put back has probably met a long write, and many may have.
_RETRY_WAIT_SECONDS = 0.05
_ARRIVING = "hashtextextended('arriving', 0)"
_ARRIVING_SECONDS = 1


def _pending() -> QuerySet[Message]:
    return Message.objects.filter(state=jobs.Job.State.PENDING)


def _next_ready(sender: str, group: str) -> QuerySet[Message]:
    """The head of the queue, unless it is waiting to be retried."""
    head = _pending().filter(sender=sender, group=group).order_by("id").values("id")[:1]
    return Message.objects.filter(jobs.READY, id=head)


def wake_for(message: Message) -> None:
    """Wake a worker for a committed message.

    Whoever applies an earlier message will go on to this one, so then none is woken.
    """
    earlier = (
        "SELECT id FROM b2b_message"
        " WHERE state = 'pending' AND sender = %s AND \"group\" = %s AND id < %s LIMIT 1"
    )
    if not bulk_sql.ask(earlier, message.sender, message.group, message.pk):
        jobs.wake(process_queue, message.sender, message.group)


@shared_task(name="hub.process_queue")
def process_queue(sender: str, group: str) -> None:
    """Apply the next message, then go to the back of the line so that others get a turn."""
    if _apply_next(sender, group, may_be_large=False) and _next_ready(sender, group).exists():
        jobs.wake(process_queue, sender, group)


@shared_task(name="hub.process_large")
def process_large(sender: str, group: str) -> None:
    """The same for a large message, on the workers for bulk work."""
    if _apply_next(sender, group) and _next_ready(sender, group).exists():
        jobs.wake(process_queue, sender, group)


def _apply_next(sender: str, group: str, *, may_be_large: bool = True) -> bool:
    """Returns whether a message was tried."""
    with jobs.claim(f"queue {sender} {group}") as held:
        heads = _next_ready(sender, group).defer("body").annotate(size=Length("body"))
        if not (held and (message := heads.first())):
            return False
        if may_be_large or message.size <= LARGE_BYTES:
            return jobs.attempt(
                message,
                partial(_apply, message, backlog_batches.claim_behind(message)),
                on_parked=partial(_report_parked, message),
                wait_seconds=_RETRY_WAIT_SECONDS if message.retry_at else waits.BRIEF_SECONDS,
            )
    jobs.wake(process_large, sender, group, expires=_LARGE_WAKE_UP_SECONDS)
    return False


def arrival_time() -> datetime:
    """The market time now. `has_messages_from_before` waits until this transaction ends."""
    now: datetime = bulk_sql.ask(
        f"SELECT {clock.now_sql()} FROM pg_advisory_xact_lock_shared({_ARRIVING})"
    )
    return now.astimezone(MARKET_TIME)


def has_messages_from_before(day: date) -> bool:
    # A night asks with no transaction, so it holds nothing that a message could need. New messages
    # wait behind it, so it gives up soon, and asks again at the next sweep.
    if not connection.in_atomic_block:
        try:
            with waits.at_most(_ARRIVING_SECONDS):
                bulk_sql.ask(f"SELECT pg_advisory_xact_lock({_ARRIVING})")
        except OperationalError as error:
            if not waits.is_busy(error):
                raise
            return True
    return _pending().filter(received_at__lt=midnight(day)).exists()


def has_waiting(*, before: date, group: str, tags: list[str]) -> bool:
    """Whether a message with any of these tags came before a day, and is still to be applied."""
    earlier = _pending().filter(received_at__lt=midnight(before), group=group)
    return earlier.filter(tags__overlap=tags).exists()


def catch_up_on_nights() -> None:
    """For work on the whole market, which must come after the nights that are owed."""
    while (day := nights.next_night()) and day <= clock.today():
        drain(before=day)
        nights.run_due()
    nights.run_due()


def _payloads(message: Message) -> list[Element]:
    root = validation.known_content(parsing.parse(bytes(message.body)), named=True)
    return root.findall("Transactions/Transaction/*")


def _apply(head: Message, batch_ids: list[int]) -> None:
    """Give the accepted transactions of a message, and of those batched with it, to handlers."""
    later = _pending().filter(id__any=batch_ids)
    messages = {head.pk: head}
    if batch_ids:
        messages |= {each.pk: each for each in later.select_for_update()}
    payloads = {message_id: _payloads(each) for message_id, each in messages.items()}
    records = InboundTransaction.objects.filter(message_id__in=messages).exclude(status="Reject")
    accepted = []
    for record in records.order_by("message_id", "position"):
        record.message = messages[record.message_id]
        accepted.append(AcceptedTransaction(record, payloads[record.message_id][record.position]))
    for name, run in groupby(accepted, key=lambda each: each.record.name):
        if not (handler := handlers.find(head.group, name)):
            raise LookupError(f"No handler for {name} in {head.group}")
        handler.apply(head, list(run))
    if batch_ids:
        later.update(state=jobs.Job.State.DONE)


def _report_parked(parked: Message) -> None:
    """Tell the operator and the sender, who holds an Accept and would wait for a response."""
    now = clock.now()
    explanation = (
        f"Message {parked.message_id} from {parked.sender} could not be applied. "
        "It is parked for the operator, who can apply it again; do not resend it."
    )
    notices.notify([OPERATOR, parked.sender], explanation, now)
    alerts.send_payload_exception(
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


def drain(*, before: date = date.max) -> None:
    """Return once every message acknowledged so far is applied or parked, helping if need be."""
    last = _pending().order_by("id").values_list("id", flat=True).last() or 0
    waiting = _pending().filter(id__lte=last).order_by("received_at")
    waiting = waiting.filter(received_at__lt=midnight(before)) if before < date.max else waiting
    pauses, left = waits.Pauses(), None
    while head := waiting.values("id", "sender", "group").first():
        if head["id"] != left:
            pauses, left = waits.Pauses(), head["id"]
        if not _apply_next(head["sender"], head["group"]):
            pauses.pause()


def retry(*, messages: QuerySet[Message]) -> int:
    """Put parked messages back in their queues."""
    parked = messages.filter(state=jobs.Job.State.PARKED)
    return parked.update(state=jobs.Job.State.PENDING, attempts=0, retry_at=None)
