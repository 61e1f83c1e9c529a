"""Takes in one message from any transport: check it, store it, and only then acknowledge it."""

import logging

from django.db import transaction
from lxml import etree
from lxml.builder import E

from b2b.archive import message_search
from b2b.asexml import envelope, groups
from b2b.asexml.events import Code, Event, fatal
from b2b.gateways import gateway_rows
from b2b.inbound import message_checks, message_worker, operator_transactions
from b2b.inbound.message_checks import Context
from b2b.incoming_message import Intake, Rejected
from b2b.models import Gateway, Message
from b2b.routing import recipient_acknowledgements, router
from registry.codes import OPERATOR
from registry.core import bulk_sql
from registry.core.errors import quoted
from registry.core.jobs import Job
from xsd import parsing, releases, validation

logger = logging.getLogger(__name__)


@transaction.atomic
def receive(
    *,
    sender: str,
    context: Context,
    body: bytes,
    transport: str,
    deliver: bool = True,
    attached: str = "",
) -> Message:
    """Returns the message, with its `status` and `reply`. A message acknowledgement has no reply.

    `sender` has been authenticated, and `body` is within the context's size limit. A caller that
    relays the message itself turns `deliver` off, and gives the digest of anything `attached`.
    """
    message = Message(
        sender=sender, context_id=context.id, body=body, transport=transport, state=Job.State.DONE
    )
    if logger.isEnabledFor(logging.INFO):
        transaction.on_commit(lambda: logger.info("Received a message", extra=message.log_fields()))
    root, events = _read(message, context)
    is_sound = not any(event.severity == "Fatal" for event in events)
    # Messages between two parties take turns from here, so that row IDs are the order of arrival.
    ends = gateway_rows.lock(sender, *({message.recipient} - {OPERATOR} if is_sound else ()))
    message.received_at = message_worker.arrival_time()
    intake = Intake(message, root, ends, events, deliver=deliver, attached=attached)
    try:
        if not is_sound:
            raise Rejected(*events)
        message.digest = intake.digest()
        if repeat := _repeat(message):
            message = repeat
            return message
        # Transactions for the operator are rejected one by one, so there is nothing to undo.
        is_plain = message.recipient == OPERATOR and message.kind == Message.Kind.TRANSACTIONS
        with transaction.atomic(savepoint=not is_plain):
            _accept(intake)
    except Rejected as rejection:
        message.pk, message.status, message.state = None, "Reject", Job.State.DONE
        message.reply = _reply(message, ends[sender], rejection.events, [])
        message.save()
    return message


def _read(message: Message, context: Context) -> tuple[parsing.Element, list[Event]]:
    message.group, message.priority = "MSGS", "Medium"
    body, root = bytes(message.body), E.unreadable()
    try:
        if not (fault := message_checks.too_intricate(body)):
            root = parsing.parse(body)
    except parsing.NotWellFormed as error:
        fault = fatal(Code.NOT_WELL_FORMED, str(error))
    if fault:
        message_search.describe(message, root)
        return root, [fault]
    if header := envelope.read_header(root):
        message.message_id, message.priority = header.message_id, header.priority
        message.recipient = header.recipient[:10]
        message.group = header.group if header.group in groups.GROUPS else "MSGS"
    release = validation.release_of(root) or ""
    message.release = release if releases.is_supported(release) else ""
    message_search.describe(message, root)
    return root, message_checks.check(root, header, message, context)


def _repeat(message: Message) -> Message | None:
    """The first message of this ID, with its answer marked as a duplicate."""
    if message.kind == Message.Kind.MESSAGE_ACK:
        return None
    number = bulk_sql.ask(
        "SELECT id FROM b2b_message"
        " WHERE sender = %s AND message_id = %s AND status = 'Accept' AND NOT kind = %s",
        *(message.sender, message.message_id, Message.Kind.MESSAGE_ACK),
    )
    if not number:
        return None
    first = Message.objects.defer("body", "multipart").get(pk=number)
    if first.digest != message.digest:
        explanation = f"MessageID {quoted(message.message_id)} was used before, for other content"
        raise Rejected(fatal(Code.DUPLICATE, explanation))
    root = parsing.parse(bytes(first.reply))
    for receipt in root.iterfind("Acknowledgements/*"):
        receipt.set("duplicate", "Yes")
    first.reply = etree.tostring(root, xml_declaration=True, encoding="UTF-8")
    first.is_repeat = True
    return first


def _accept(intake: Intake) -> None:
    message, gateway = intake.message, intake.ends[intake.message.sender]
    message.status = "Accept"
    if message.kind == Message.Kind.MESSAGE_ACK:
        recipient_acknowledgements.take(intake)
    else:
        take = operator_transactions.take if message.recipient == OPERATOR else router.take
        finish = take(intake)
        message.reply = _reply(message, gateway, intake.events, intake.receipts, intake.is_repeat)
        bulk_sql.create([message])
        message.is_repeat = intake.is_repeat
        finish()
    if message.release and gateway.last_release != message.release:
        gateway.last_release = message.release
        gateway.save(update_fields=["last_release"])


def _reply(
    message: Message,
    gateway: Gateway,
    events: list[Event],
    receipts: list[parsing.Element],
    is_repeat: bool = False,
) -> bytes:
    release = gateway.release or message.release or gateway_rows.release(gateway)
    if not message.message_id:
        return envelope.write_event(events[0], release=release)
    acknowledgement = E.MessageAcknowledgement(
        *(event.element() for event in events),
        initiatingMessageID=message.message_id,
        **envelope.outcome(envelope.new_id(), message.received_at, message.status),
        **({"duplicate": "Yes"} if is_repeat else {}),
    )
    return envelope.write(
        E.Acknowledgements(acknowledgement, *receipts),
        release=groups.at_least(release, message.group),
        recipient=message.sender,
        message_id=envelope.new_id(),
        group=message.group,
        priority=message.priority,
        at=message.received_at,
    )
