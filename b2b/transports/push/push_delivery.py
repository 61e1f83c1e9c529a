"""Pushes each queue to its participant in order, retrying with backoff."""

import logging
from contextlib import suppress
from datetime import timedelta

from celery import shared_task
from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from b2b.asexml import events
from b2b.gateways import gateway_rows
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Gateway, Message, QueueItem, Service
from b2b.outbound import queues
from b2b.routing import recipient_acknowledgements
from b2b.transports.push.gateway_calls import Call, Failed
from registry.core import clock, jobs

logger = logging.getLogger(__name__)

MAX_BACKOFF_SECONDS = 30
# Then the task goes to the back of the line, so that others get a turn.
_PER_TURN = 20
_PROBES = 3


def _unsent(recipient: str, service: str) -> QuerySet[QueueItem]:
    return queues.waiting(recipient, service).filter(sent_at=None, parked=False, answers=None)


def _next_due(recipient: str, service: str) -> QueueItem | None:
    """The head of the queue. While it waits for a retry, so does everything behind it."""
    head = _unsent(recipient, service).first()
    return head if head and (not head.retry_at or head.retry_at <= timezone.now()) else None


@shared_task(name="hub.push")
def push(recipient: str, service: str) -> None:
    with jobs.claim(f"push {recipient} {service}") as held:
        gateway = gateway_rows.find(recipient)
        if not held or not gateway.url(service):
            return
        for _ in range(_PER_TURN):
            if not (item := _next_due(recipient, service)):
                break
            try:
                _push_one(gateway, item)
            except Failed as failure:
                _record_failure(gateway, item, failure)
    if _next_due(recipient, service):
        queues.wake_push(recipient, service)


def _push_one(gateway: Gateway, item: QueueItem) -> None:
    message = item.message
    is_alert, is_receipt = message.group == "HMGT", message.kind == Message.Kind.MESSAGE_ACK
    operation = "messageAcknowledgements" if is_receipt else "alerts" if is_alert else "messages"
    call = Call(gateway, gateway.url(item.service), item.context_id, settings.HUB_MAX_BYTES)
    answer = call.post(operation, bytes(message.body))
    now, row = clock.now(), QueueItem.objects.filter(pk=item.pk)
    with transaction.atomic():
        if not (is_alert or is_receipt):
            _take_answer(gateway.participant_id, message, answer)
        row.update(sent_at=now, retry_at=None, failing_since=None, error="")
        if is_alert or is_receipt:
            row.filter(done_at=None).update(done_at=now)
    logger.info("Pushed a message", extra=message.log_fields())


def _take_answer(sender: str, pushed: Message, answer: bytes) -> None:
    """A gateway may acknowledge in its response. If it says something else, it posts that later."""
    context = Context.parse(pushed.context_id)
    if not context or b"aseXML" not in answer[:2000].replace(b"\0", b""):
        return
    taken = receiver.receive(
        sender=sender, context=context, body=answer, transport=Message.Transport.REPLY
    )
    if taken.status == "Reject":
        recipient_acknowledgements.alert_of_fault(
            sender=sender,
            context_id=context.id,
            event=events.first_in(bytes(taken.reply)),
            at=taken.received_at,
        )


def _takes_others(gateway: Gateway, item: QueueItem) -> bool:
    """Whether it takes one of the messages behind this. Any that it refuses first stay in line."""
    for other in _unsent(item.recipient, item.service).filter(pk__gt=item.pk)[:_PROBES]:
        with suppress(Failed):
            _push_one(gateway, other)
            return True
    return False


def _record_failure(gateway: Gateway, item: QueueItem, failure: Failed) -> None:
    """A message that the gateway refuses is soon parked. One that cannot reach it waits."""
    now = timezone.now()
    since, refusals = item.failing_since or now, item.refusals + failure.is_refusal
    # A gateway that is down may answer 500 to everything, and then no message is at fault.
    is_at_fault = (
        failure.is_refusal
        and refusals >= settings.HUB_PUSH_REFUSALS
        and (failure.status < 500 or _takes_others(gateway, item))
    )
    is_hopeless = is_at_fault or now - since > timedelta(hours=settings.HUB_PUSH_HOURS)
    if is_hopeless:
        logger.warning("Parked a push: %s", failure, extra=item.message.log_fields())
    QueueItem.objects.filter(pk=item.pk).update(
        attempts=item.attempts + 1,
        refusals=refusals,
        failing_since=since,
        retry_at=now + timedelta(seconds=min(2 ** min(item.attempts, 10), MAX_BACKOFF_SECONDS)),
        parked=is_hopeless,
        error=str(failure),
    )


def sweep(*, expires: float) -> None:
    for gateway in Gateway.objects.exclude(Q(b2b_url="", b2m_url="")):
        for service in Service.values:
            if gateway.url(service) and _next_due(gateway.participant_id, service):
                queues.wake_push(gateway.participant_id, service, expires=expires)
