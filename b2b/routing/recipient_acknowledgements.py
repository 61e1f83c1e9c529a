"""A participant's message acknowledgements: they clear its queue, and travel back to the sender."""

from datetime import datetime

from lxml.builder import E

from b2b.asexml import envelope
from b2b.asexml.events import Code, Event, fatal
from b2b.incoming_message import Intake, Rejected
from b2b.models import InboxFile, Message, QueueItem, Service
from b2b.outbound import flow_control, outbox, queues
from b2b.routing.service_orders import Tracker
from registry.codes import OPERATOR
from registry.core.errors import quoted


def take(intake: Intake) -> None:
    message, at = intake.message, intake.message.received_at
    statuses = {
        each.attrib["initiatingMessageID"]: each.attrib["status"]
        for each in intake.root.iterfind("Acknowledgements/MessageAcknowledgement")
    }
    originals = Message.objects.filter(
        sender=message.recipient, recipient=message.sender, message_id__in=statuses, status="Accept"
    ).exclude(kind=Message.Kind.MESSAGE_ACK)
    found = {each.message_id: each for each in originals.defer("body", "multipart", "reply")}
    for unknown in sorted(statuses.keys() - found.keys()):
        explanation = f"{message.recipient} sent {message.sender} no message {quoted(unknown)}"
        raise Rejected(fatal(Code.UNKNOWN_INITIATING_ID, explanation))

    cleared = [
        original
        for original in found.values()
        if queues.waiting(message.sender)
        .filter(message=original)
        .update(done_at=at, answer=statuses[original.message_id])
    ]
    # Acknowledging twice is harmless, and the sender need hear it only once.
    earlier = Message.objects.filter(
        tags__contains=[f"id {message.message_id}"], sender=message.sender, digest=message.digest
    )
    if not cleared and earlier.filter(status="Accept").exists():
        return
    message.save()
    flow_control.review(intake.ends[message.sender], at)
    if message.recipient != OPERATOR:
        tracker = Tracker(intake)
        tracker.bounce([each for each in found.values() if statuses[each.message_id] == "Reject"])
        tracker.follow([])
        tracker.commit()
        says_more = intake.root.find("Acknowledgements/TransactionAcknowledgement") is not None
        if intake.deliver:
            _carry_back(message, cleared, list(found.values()) if says_more else cleared)


def _carry_back(acknowledgement: Message, cleared: list[Message], answered: list[Message]) -> None:
    """The answer to a file goes back as a file, unless its sender has deleted the file already."""
    at, items = acknowledgement.received_at, []
    for original in answered:
        file = InboxFile.objects.filter(message=original).only("pk").first()
        is_first = original in cleared
        is_unwanted = is_first and original.transport == Message.Transport.FTP and not file
        items.append(
            QueueItem(
                message=acknowledgement,
                context_id=original.context_id,
                recipient=original.sender,
                service=Service.B2B,
                # A later answer must outlast the deleting of the file.
                answers=file if is_first else None,
                queued_at=at,
                done_at=at if is_unwanted else None,
            )
        )
    queues.enqueue(items)


def alert_of_fault(
    *,
    sender: str,
    context_id: str,
    event: Event,
    at: datetime,
    kind: str = Message.Kind.MESSAGE_ACK,
    service: str = Service.B2B,
) -> None:
    """Tell a participant of a fault with its message, when there is no reply to put that in."""
    payload = E.PayloadExceptionAlert(
        E.MessageType(str(kind)),
        E.MessageInitiator(sender),
        E.MessageContextID(context_id),
        E.AlertDateTime(envelope.timestamp(at)),
        event.element(),
    )
    alert = outbox.Outgoing(recipient=sender, group="HMGT", payload=payload, service=service)
    outbox.send(transactions=[alert], at=at)
