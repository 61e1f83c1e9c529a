"""Pushes each queue to its participant in order. A failed push goes to `retries`."""

import logging
import time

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
from b2b.transports.push import answers, retries
from b2b.transports.push.gateway_calls import CallFailed, GatewayCall
from b2b.transports.sync.relayed_message import RelayedMessage
from registry.core import clock, jobs

logger = logging.getLogger(__name__)

# Then the task goes to the back of the line, so that others get a turn.
_PER_TURN = 20
_PROBE_SECONDS = 60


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
                retries.record_failure(item, failure)
                if depth := retries.probe_depth(item, failure):
                    _probe(gateway, item, depth)
                    retries.report_if_held(item)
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
    delivery, refusal = RelayedMessage.of_archived(message), None
    try:
        answer = call.post(operation, delivery.content, delivery.content_type)
    except CallFailed as failure:
        if is_alert or is_receipt or not answers.acknowledges(failure.answer, message):
            raise
        answer, refusal = failure.answer, failure
    now, row = clock.now(), QueueItem.objects.filter(pk=item.pk)
    with transaction.atomic():
        if not (is_alert or is_receipt):
            is_accepted = _receive_answer(gateway.participant_id, message, answer)
            if refusal and not is_accepted:
                raise refusal
        row.update(sent_at=now, retry_at=None, failing_since=None, error="")
        if is_alert or is_receipt:
            row.filter(done_at=None).update(done_at=now)
    logger.info("Pushed a message", extra=message.log_fields())


def _receive_answer(sender: str, pushed: Message, answer: bytes) -> bool:
    """A gateway may acknowledge in its response. If it says something else, it posts that later.

    Returns whether the response was a message that the hub accepted.
    """
    context = Context.parse(pushed.context_id)
    if not context or b"aseXML" not in answer[:2000].replace(b"\0", b""):
        return False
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
    return received.status == "Accept"


def _probe(gateway: Gateway, head: QueueItem, depth: int) -> None:
    """Find out whether the gateway refuses everything, or only the messages at the front.

    Those behind the head are offered in order until it takes one. It may just have come back, so
    the ones that it refused are then offered once more, and parked if it still refuses them.
    """
    refused, deadline = [head.pk], time.monotonic() + _PROBE_SECONDS
    unsent = _unsent(head.recipient, head.service)
    for later in unsent.filter(pk__gt=head.pk)[:depth]:
        try:
            _push_one(gateway, later)
            break
        except CallFailed as failure:
            if not failure.is_refusal or time.monotonic() > deadline:
                return
            refused.append(later.pk)
    else:
        return
    for item in unsent.filter(pk__in=refused):
        try:
            _push_one(gateway, item)
        except CallFailed as failure:
            if not failure.is_refusal:
                return
            retries.park(item, failure)


def sweep(*, expires: float) -> None:
    for gateway in Gateway.objects.exclude(Q(b2b_url="", b2m_url="")):
        for service in Service.values:
            if gateway.url(service) and _next_due(gateway.participant_id, service):
                queues.wake_push(gateway.participant_id, service, expires=expires)
