"""Takes in one message from any transport: check it, store it, and only then acknowledge it."""

from dataclasses import asdict
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from lxml import etree
from lxml.builder import E

from b2b import checks, envelope, handlers, outbox, processing
from b2b.checks import Context
from b2b.envelope import Header
from b2b.events import Code, Event, fatal
from b2b.handlers import Verdict
from b2b.models import Gateway, InboundMessage, InboundTransaction
from registry import clock, jobs
from registry.problems import quoted
from xsd import parsing, releases, validation
from xsd.parsing import Element


class UnknownMessage(Exception):
    """An acknowledgement names a message that was not sent to its author."""


@transaction.atomic
def receive(*, sender: str, context: Context, body: bytes) -> bytes:
    """Returns the reply, which is empty for message acknowledgements.

    `sender` has been authenticated, and `body` is within the context's size limit.
    """
    try:
        root = parsing.parse(body)
    except parsing.NotWellFormed as error:
        root, header, events = E.unreadable(), None, [fatal(Code.NOT_WELL_FORMED, str(error))]
    else:
        header = envelope.read_header(root)
        events = checks.check(root, header, sender, context)

    # A sender's messages take turns from here, so that their row IDs are their order of arrival.
    gateway, _ = Gateway.objects.select_for_update().get_or_create(participant_id=sender)
    sent_in = validation.release_of(root) or ""
    message = InboundMessage(
        sender=sender,
        message_id=header.message_id if header else "",
        context_id=context.id,
        group=header.group if header and header.group in envelope.GROUPS else "MSGS",
        release=sent_in if releases.is_supported(sent_in) else "",
        received_at=clock.now(),
        body=body,
        state=jobs.Job.State.DONE,
    )
    if not header or any(event.severity == "Fatal" for event in events):
        return _reject(message, gateway, header, events)

    if root.find("Acknowledgements/MessageAcknowledgement") is not None:
        _remember_release(gateway, message)
        return _take_acknowledgements(message, root)

    digests = [envelope.digest(each[0]) for each in root.iterfind("Transactions/Transaction")]
    ids = root.xpath("*/*/@transactionID | */*/@initiatingTransactionID")
    message.digest = envelope.digest(header.group, *ids, *digests)
    if first := _accepted(message).values_list("digest", "reply").first():
        if first[0] == message.digest and first[1]:
            return _as_duplicate(bytes(first[1]))
        explanation = f"MessageID {quoted(message.message_id)} was used before, for other content"
        return _reject(message, gateway, header, [fatal(Code.DUPLICATE, explanation)])

    _remember_release(gateway, message)
    new, receipts = _take_transactions(message, validation.known_content(root), digests)
    message.status = "Accept"
    message.reply = _reply(message, gateway, header, events, receipts)
    if any(each.status != "Reject" for each in new):
        message.state = jobs.Job.State.PENDING
        jobs.wake(processing.process_queue, sender, message.group)
    message.save()
    InboundTransaction.objects.bulk_create(new)
    return message.reply


def _accepted(message: InboundMessage) -> QuerySet[InboundMessage]:
    return InboundMessage.objects.filter(
        sender=message.sender, message_id=message.message_id, status="Accept"
    )


def _remember_release(gateway: Gateway, message: InboundMessage) -> None:
    if gateway.last_release != message.release:
        gateway.last_release = message.release
        gateway.save(update_fields=["last_release"])


def _release(message: InboundMessage, gateway: Gateway) -> str:
    return (
        gateway.release or message.release or gateway.last_release or settings.HUB_DEFAULT_RELEASE
    )


def _reject(
    message: InboundMessage, gateway: Gateway, header: Header | None, events: list[Event]
) -> bytes:
    message.status = "Reject"
    if header:
        message.reply = _reply(message, gateway, header, events, [])
    else:
        message.reply = envelope.write_event(events[0], release=_release(message, gateway))
    message.save()
    return message.reply


def _take_acknowledgements(message: InboundMessage, root: Element) -> bytes:
    statuses = {
        each.attrib["initiatingMessageID"]: each.attrib["status"]
        for each in root.iterfind("Acknowledgements/MessageAcknowledgement")
    }
    if unknown := outbox.acknowledge(
        participant_id=message.sender, statuses=statuses, at=message.received_at
    ):
        raise UnknownMessage(f"No message {quoted(unknown[0])} was sent to {message.sender}")
    # Acknowledging twice is harmless, so a repeated ID only goes unarchived.
    if not _accepted(message).exists():
        message.status, message.reply = "Accept", b""
        message.save()
    return b""


def _take_transactions(
    message: InboundMessage, root: Element, digests: list[str]
) -> tuple[list[InboundTransaction], list[Element]]:
    """The transactions not seen before, and an acknowledgement for every one."""
    elements = root.findall("Transactions/Transaction")
    earlier = InboundTransaction.objects.filter(
        sender=message.sender, transaction_id__in=[each.get("transactionID") for each in elements]
    )
    seen = {each.transaction_id: each for each in earlier}
    new, receipts = [], []
    for position, (element, digest) in enumerate(zip(elements, digests, strict=True)):
        transaction_id = element.attrib["transactionID"]
        first = seen.get(transaction_id)
        if first and first.digest == digest:
            receipts.append(_receipt(first))
            receipts[-1].set("duplicate", "Yes")
            continue
        if first:
            explanation = "This transactionID was used before, for other content"
            verdict = Verdict("Reject", [fatal(Code.DUPLICATE, explanation)])
        else:
            verdict = _screen(message, element[0])
        record = InboundTransaction(
            message=message,
            position=position,
            sender=message.sender,
            transaction_id=transaction_id,
            name=str(element[0].tag),
            digest=digest,
            receipt_id=envelope.new_id(),
            received_at=message.received_at,
            status=verdict.status,
            accepted_count=verdict.accepted_count,
            events=[asdict(event) for event in verdict.events],
        )
        receipts.append(_receipt(record))
        if not first:
            seen[transaction_id] = record
            new.append(record)
    return new, receipts


def _screen(message: InboundMessage, payload: Element) -> Verdict:
    if handler := handlers.find(message.group, str(payload.tag)):
        return handler.screen(message.sender, payload)
    taken = ", ".join(handlers.names(message.group)) or "nothing"
    explanation = f"In the group {message.group} the operator takes {taken}, not {payload.tag!s}"
    return Verdict("Reject", [fatal(Code.NOT_IN_GROUP, explanation)])


def _receipt(record: InboundTransaction) -> Element:
    receipt = E.TransactionAcknowledgement(
        *(Event(**event).element() for event in record.events),
        initiatingTransactionID=record.transaction_id,
        **_outcome(record.receipt_id, record.received_at, record.status),
    )
    if record.accepted_count is not None:
        receipt.set("acceptedCount", str(record.accepted_count))
    return receipt


def _outcome(receipt_id: str, at: datetime, status: str) -> dict[str, str]:
    return {"receiptID": receipt_id, "receiptDate": envelope.timestamp(at), "status": status}


def _reply(
    message: InboundMessage,
    gateway: Gateway,
    header: Header,
    events: list[Event],
    receipts: list[Element],
) -> bytes:
    acknowledgement = E.MessageAcknowledgement(
        *(event.element() for event in events),
        initiatingMessageID=message.message_id,
        **_outcome(envelope.new_id(), message.received_at, message.status),
    )
    return envelope.write(
        E.Acknowledgements(acknowledgement, *receipts),
        release=_release(message, gateway),
        recipient=message.sender,
        message_id=envelope.new_id(),
        group=message.group,
        priority=header.priority,
        at=message.received_at,
    )


def _as_duplicate(reply: bytes) -> bytes:
    root = parsing.parse(reply)
    for receipt in root.iterfind("Acknowledgements/*"):
        receipt.set("duplicate", "Yes")
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")
