"""Pushes each queue to its participant in order. A failed push goes to `retries`."""

import logging
from contextlib import suppress
from functools import partial

from celery import shared_task
from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet

from b2b.asexml import events
from b2b.gateways import gateway_rows
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Gateway, Message, QueueItem, Service
from b2b.outbound import alerts, queues
from b2b.transports.push import retries
from b2b.transports.push.gateway_calls import CallFailed, GatewayCall
from registry.core import clock, jobs

logger = logging.getLogger(__name__)

# Then the task goes to the back of the line, so that others get a turn.
_PER_TURN = 20
_PROBES = 3


def _unsent(recipient: str, service: str) -> QuerySet[QueueItem]:
    return queues.waiting(recipient, service).filter(sent_at=None, parked=False, answers=None)


def _next_due(recipient: str, service: str) -> QueueItem | None:
    """The head of the queue. While it waits for a retry, so does everything behind it."""
    head = _unsent(recipient, service).first()
    return head if head and retries.is_due(head) else None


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
            except CallFailed as failure:
                retries.record_failure(
                    item,
                    failure,
                    accepts_later_message=partial(_accepts_later_message, gateway, item),
                )
    if _next_due(recipient, service):
        queues.wake_push(recipient, service)


def _push_one(gateway: Gateway, item: QueueItem) -> None:
    message = item.message
    is_alert, is_receipt = message.group == "HMGT", message.kind == Message.Kind.MESSAGE_ACK
    if is_receipt:
        operation = "messageAcknowledgements"
    elif is_alert:
        operation = "alerts"
    else:
        operation = "messages"
    call = GatewayCall(gateway, gateway.url(item.service), item.context_id, settings.HUB_MAX_BYTES)
    answer = call.post(operation, bytes(message.body))
    now, row = clock.now(), QueueItem.objects.filter(pk=item.pk)
    with transaction.atomic():
        if not (is_alert or is_receipt):
            _receive_answer(gateway.participant_id, message, answer)
        row.update(sent_at=now, retry_at=None, failing_since=None, error="")
        if is_alert or is_receipt:
            row.filter(done_at=None).update(done_at=now)
    logger.info("Pushed a message", extra=message.log_fields())


def _receive_answer(sender: str, pushed: Message, answer: bytes) -> None:
    """A gateway may acknowledge in its response. If it says something else, it posts that later."""
    context = Context.parse(pushed.context_id)
    if not context or b"aseXML" not in answer[:2000].replace(b"\0", b""):
        return
    received = receiver.receive(
        sender=sender, context=context, body=answer, transport=Message.Transport.REPLY
    )
    if received.status == "Reject":
        alerts.send_payload_exception(
            sender=sender,
            context_id=context.id,
            event=events.first_in(bytes(received.reply)),
            at=received.received_at,
        )


def _accepts_later_message(gateway: Gateway, item: QueueItem) -> bool:
    """Whether the gateway accepts one of the next few messages. Any it refuses stay in line."""
    for later in _unsent(item.recipient, item.service).filter(pk__gt=item.pk)[:_PROBES]:
        with suppress(CallFailed):
            _push_one(gateway, later)
            return True
    return False


def sweep(*, expires: float) -> None:
    for gateway in Gateway.objects.exclude(Q(b2b_url="", b2m_url="")):
        for service in Service.values:
            if gateway.url(service) and _next_due(gateway.participant_id, service):
                queues.wake_push(gateway.participant_id, service, expires=expires)
