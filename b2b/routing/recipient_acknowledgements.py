"""A participant's message acknowledgements: they clear its queue, and travel back to the sender."""

from b2b import duplicates
from b2b.archive import outcomes
from b2b.asexml.events import Code, fatal
from b2b.incoming_message import IncomingMessage, Rejected
from b2b.models import InboxFile, Message, QueueItem, Service
from b2b.outbound import b2m_stops, flow_control, queues
from b2b.routing.service_orders import ServiceOrderUpdates
from registry.codes import OPERATOR
from registry.core.errors import quoted


def accept(incoming: IncomingMessage) -> None:
    """Clear the acknowledged messages from the queue. Raises Rejected if one was never sent."""
    message, at = incoming.message, incoming.message.received_at
    statuses = {
        each.attrib["initiatingMessageID"]: each.attrib["status"]
        for each in incoming.root.iterfind("Acknowledgements/MessageAcknowledgement")
    }
    originals = Message.objects.filter(
        sender=message.recipient, recipient=message.sender, message_id__in=statuses, status="Accept"
    ).exclude(kind=Message.Kind.MESSAGE_ACK)
    found = {each.message_id: each for each in originals.defer("body", "multipart", "reply")}
    if unknown_ids := statuses.keys() - found.keys():
        unknown = min(unknown_ids)
        explanation = f"{message.recipient} sent {message.sender} no message {quoted(unknown)}"
        raise Rejected(fatal(Code.UNKNOWN_INITIATING_ID, explanation))

    gateway, cleared = incoming.gateways[message.sender], []
    if message.recipient == OPERATOR:
        b2m_stops.review(gateway)
    for original in found.values():
        queued = queues.waiting(message.sender).filter(message=original)
        if queued.update(done_at=at, answer=statuses[original.message_id]):
            cleared.append(original)
            outcomes.record_receipt(original, statuses[original.message_id])
    # Acknowledging twice is harmless, and the sender need hear it only once.
    if not cleared and duplicates.is_repeated_acknowledgement(message):
        return
    message.save()
    flow_control.review(gateway, at)
    if gateway.b2m_stopped_at:
        b2m_stops.review(gateway)
    if message.recipient != OPERATOR:
        orders = ServiceOrderUpdates(incoming)
        orders.apply_rejected_messages(
            [each for each in found.values() if statuses[each.message_id] == "Reject"]
        )
        orders.apply_message([])
        orders.save()
        acknowledges_transactions = (
            incoming.root.find("Acknowledgements/TransactionAcknowledgement") is not None
        )
        if incoming.deliver:
            _forward_to_sender(
                message, cleared, list(found.values()) if acknowledges_transactions else cleared
            )


def _forward_to_sender(
    acknowledgement: Message, cleared: list[Message], answered: list[Message]
) -> None:
    """Queue an acknowledgement for the sender of each `answered` message.

    `cleared` are those that had no answer before. The answer to an FTP file goes back as a file,
    unless its sender has deleted the file already.
    """
    at, items = acknowledgement.received_at, []
    cleared_ids = {each.pk for each in cleared}
    for original in answered:
        file = InboxFile.objects.filter(message=original).only("pk").first()
        is_first = original.pk in cleared_ids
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
