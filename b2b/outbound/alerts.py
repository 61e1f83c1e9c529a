"""The PayloadExceptionAlert. The alerts of a stopped participant are in `flow_control`."""

from datetime import datetime

from lxml.builder import E

from b2b.asexml import envelope
from b2b.asexml.events import Event
from b2b.models import Message, Service
from b2b.outbound import outbox


def send_payload_exception(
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
