"""Receives one message from any transport: check it, store it, and only then acknowledge it."""

import logging

from django.db import transaction
from lxml.builder import E

from b2b import duplicates
from b2b.archive import message_search, outcomes
from b2b.asexml import envelope, groups
from b2b.asexml.events import Code, Event, fatal
from b2b.gateways import gateway_rows
from b2b.inbound import message_checks, message_worker, operator_transactions
from b2b.inbound.message_checks import Context
from b2b.incoming_message import IncomingMessage, Rejected
from b2b.models import Gateway, Message
from b2b.outbound import b2m_stops
from b2b.routing import recipient_acknowledgements, router
from registry.codes import OPERATOR
from registry.core import bulk_sql
from registry.core.jobs import Job
from xsd import parsing, releases, validation

logger = logging.getLogger(__name__)

# A message larger than this has its transactions judged before it takes any lock.
_JUDGED_UNDER_LOCK_BYTES = 64 * 1024


def receive(
    *,
    sender: str,
    context: Context,
    body: bytes,
    transport: str,
    deliver: bool = True,
    attachments_digest: str = "",
    reply_release: str = "",
) -> Message:
    """Returns the message, with its `status` and `reply`. A message acknowledgement has no reply.

    `sender` has been authenticated, and `body` is within the context's size limit. A caller that
    relays the message itself turns `deliver` off, and gives the digest of any attachments.
    `reply_release` is the release that the sender has asked to be acknowledged in, if any.
    """
    message = Message(
        sender=sender, context_id=context.id, body=body, transport=transport, state=Job.State.DONE
    )
    message.reply_release = reply_release
    root, events = _parse_and_check(message, context)
    incoming = IncomingMessage(
        message, root, events, deliver=deliver, attachments_digest=attachments_digest
    )
    is_valid = not any(event.severity == "Fatal" for event in events)
    answers: operator_transactions.Answers = {}
    if is_valid:
        message.digest = duplicates.message_digest(incoming)
        if _is_for_operator(message) and len(body) > _JUDGED_UNDER_LOCK_BYTES:
            answers = operator_transactions.judge_ahead(incoming)
    with transaction.atomic():
        stored = _store(incoming, is_valid, answers)
        if logger.isEnabledFor(logging.INFO):
            fields = stored.log_fields()
            transaction.on_commit(lambda: logger.info("Received a message", extra=fields))
    return stored


def _is_for_operator(message: Message) -> bool:
    return message.recipient == OPERATOR and message.kind == Message.Kind.TRANSACTIONS


def _check_not_stopped(gateway: Gateway) -> None:
    if gateway.b2m_stop_rejects and b2m_stops.stopped_since(gateway):
        explanation = f"{gateway} is stopped until it has acknowledged the operator's messages"
        raise Rejected(fatal(Code.UNAVAILABLE, explanation))


def _store(
    incoming: IncomingMessage, is_valid: bool, answers: operator_transactions.Answers
) -> Message:
    """Returns the message, or the stored one that it repeats."""
    message = incoming.message
    participant_ids = [message.sender]
    if is_valid and message.recipient != OPERATOR:
        participant_ids.append(message.recipient)
    # Messages between two parties take turns from here, so that row IDs are the order of arrival.
    incoming.gateways = gateway_rows.lock(*participant_ids)
    message.received_at = message_worker.arrival_time()
    try:
        if not is_valid:
            raise Rejected(*incoming.events)
        if original := duplicates.original_of(message):
            return original
        if _is_for_operator(message):
            _check_not_stopped(incoming.gateways[message.sender])
        # Transactions for the operator are rejected one by one, so there is nothing to undo.
        with transaction.atomic(savepoint=not _is_for_operator(message)):
            _accept(incoming, answers)
    except Rejected as rejection:
        message.pk, message.status, message.state = None, "Reject", Job.State.DONE
        message.outcome = outcomes.REJECT
        gateway = incoming.gateways[message.sender]
        message.reply = _acknowledgement(message, gateway, rejection.events, [])
        message.save()
    return message


def _parse_and_check(message: Message, context: Context) -> tuple[parsing.Element, list[Event]]:
    """Fills in the message from its header. Returns its root, and its faults and warnings."""
    message.group, message.priority = "MSGS", "Medium"
    body, root = bytes(message.body), E.unreadable()
    try:
        if not (fault := message_checks.too_much_markup(body)):
            root = parsing.parse(body)
    except parsing.NotWellFormed as error:
        fault = fatal(Code.NOT_WELL_FORMED, str(error))
    if fault:
        message_search.index(message, root)
        return root, [fault]
    if header := envelope.read_header(root):
        message.message_id, message.priority = header.message_id, header.priority
        message.recipient = header.recipient[:10]
        message.group = header.group if header.group in groups.GROUPS else "MSGS"
    release = validation.release_of(root) or ""
    message.release = release if releases.is_supported(release) else ""
    message_search.index(message, root)
    return root, message_checks.check(root, header, message, context)


def _accept(incoming: IncomingMessage, answers: operator_transactions.Answers) -> None:
    message, gateway = incoming.message, incoming.gateways[incoming.message.sender]
    message.status = "Accept"
    if message.kind == Message.Kind.MESSAGE_ACK:
        recipient_acknowledgements.accept(incoming)
    else:
        if message.recipient == OPERATOR:
            store_transactions = operator_transactions.accept(incoming, answers)
        else:
            store_transactions = router.accept(incoming)
        message.reply = _acknowledgement(
            message, gateway, incoming.events, incoming.receipts, incoming.is_repeat
        )
        outcomes.note(message, outcomes.in_receipts(incoming.receipts))
        bulk_sql.create([message])
        message.is_repeat = incoming.is_repeat
        store_transactions()
    outcomes.record_acknowledgement(message, incoming.root)
    if message.release and gateway.last_release != message.release:
        gateway.last_release = message.release
        gateway.save(update_fields=["last_release"])


def _acknowledgement(
    message: Message,
    gateway: Gateway,
    events: list[Event],
    receipts: list[parsing.Element],
    is_repeat: bool = False,
) -> bytes:
    release = (
        message.reply_release or gateway.release or message.release or gateway_rows.release(gateway)
    )
    if not message.message_id:
        return envelope.write_event(events[0], release=release)
    acknowledgement = E.MessageAcknowledgement(
        *(event.element() for event in events),
        initiatingMessageID=message.message_id,
        **envelope.outcome(envelope.new_id(), message.received_at, message.status),
    )
    if is_repeat:
        acknowledgement.set("duplicate", "Yes")
    return envelope.write(
        E.Acknowledgements(acknowledgement, *receipts),
        release=groups.at_least(release, message.group),
        recipient=message.sender,
        message_id=envelope.new_id(),
        group=message.group,
        priority=message.priority,
        at=message.received_at,
    )
