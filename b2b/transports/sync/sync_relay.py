"""The sync APIs: a message goes, and its answer comes back, while the caller waits."""

import hashlib

from django.db import transaction

from b2b.asexml import events
from b2b.asexml.events import Code, fatal
from b2b.gateways import gateway_rows
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context
from b2b.models import Message, Service
from b2b.transports.push import answers
from b2b.transports.push.gateway_calls import CallFailed, GatewayCall
from b2b.transports.sync import relay_slots
from b2b.transports.sync.relayed_message import NotRelayed, RelayedMessage
from registry.core import jobs


def relay(*, sender: str, context: Context, relayed: RelayedMessage) -> bytes:
    """Returns the recipient's answer, or the hub's own if it has one or the recipient gives none.

    Nothing is kept of a message that did not arrive, so the caller may send it again.
    """
    digest = hashlib.sha256(relayed.xml).hexdigest()
    with jobs.claim(f"relay {sender} {digest}") as held:
        if not held:
            raise NotRelayed(503, fatal(Code.UNAVAILABLE, "This message is being relayed already"))
        return _relay(sender, context, relayed)


def _relay(sender: str, context: Context, relayed: RelayedMessage) -> bytes:
    def receive(*, deliver: bool = False) -> Message:
        return receiver.receive(
            sender=sender,
            context=context,
            body=relayed.xml,
            transport=Message.Transport.SYNC,
            deliver=deliver,
            attachments_digest=relayed.attachments_digest,
        )

    # Tried and undone first, so that no lock is held while the recipient thinks.
    with transaction.atomic():
        message = receive()
        if message.status == "Reject" or message.is_repeat:
            return bytes(message.reply)
        transaction.set_rollback(True)
    # It answers a queued message and wants no answer itself, so is queued too.
    if message.kind == Message.Kind.MESSAGE_ACK:
        return bytes(receive(deliver=True).reply)
    refusal = None
    try:
        answer = _post_to_recipient(message.recipient, context, relayed)
    except CallFailed as failure:
        explanation = f"{message.recipient} did not take it. {failure}"
        answer, refusal = failure.answer, NotRelayed(503, fatal(Code.UNAVAILABLE, explanation))
        if not answers.acknowledges(answer, message):
            raise refusal from failure

    with transaction.atomic():
        message = receive()
        if message.status == "Reject" or message.is_repeat:
            return bytes(message.reply)
        at, row = message.received_at, Message.objects.filter(pk=message.pk)
        if relayed.content != relayed.xml:
            row.update(multipart=relayed.content, multipart_type=relayed.content_type)
        # Queued only while the answer is read, so that the delivery and its answer are on record.
        message.deliveries.create(
            recipient=message.recipient,
            service=Service.B2B,
            context_id=context.id,
            queued_at=at,
            sent_at=at,
        )
        fault = _receive_answer(message, context, answer) if answer.strip() else ""
        if refusal and fault:
            raise refusal
        message.deliveries.filter(done_at=None).update(done_at=at)
        if not answer.strip():
            return bytes(message.reply)
        if not fault:
            row.update(reply=answer)
            return answer
    explanation = f"{message.recipient} has the message, but its answer was refused: {fault}"
    raise NotRelayed(502, fatal(Code.UNEXPECTED, explanation))


def _post_to_recipient(recipient: str, context: Context, relayed: RelayedMessage) -> bytes:
    gateway = gateway_rows.find(recipient)
    if not (url := gateway.sync_url or gateway.b2b_url):
        raise NotRelayed(
            503, fatal(Code.UNAVAILABLE, f"{recipient} has no address for sync messages")
        )
    with relay_slots.slot(recipient):
        call = GatewayCall(gateway, url, context.id, context.max_bytes)
        return call.post("messages", relayed.content, relayed.content_type)


def _receive_answer(message: Message, context: Context, answer: bytes) -> str:
    """Archive the answer. Returns what is wrong with it, if anything."""
    with transaction.atomic():
        received = receiver.receive(
            sender=message.recipient,
            context=context,
            body=answer,
            transport=Message.Transport.REPLY,
            deliver=False,
        )
        if received.status == "Accept" and received.recipient != message.sender:
            transaction.set_rollback(True)
            return f"it is not addressed to {message.sender}"
        is_acknowledgement = received.kind != Message.Kind.TRANSACTIONS
        # It would clear that other message from the queue, and its sender would never hear.
        if (
            received.status == "Accept"
            and is_acknowledgement
            and not answers.acknowledges(answer, message)
        ):
            transaction.set_rollback(True)
            return "it acknowledges something other than this message"
    # The explanation could quote content that was meant for someone else.
    return (
        f"event {events.first_in(bytes(received.reply)).code}"
        if received.status == "Reject"
        else ""
    )
