"""The sync APIs: a message goes, and its answer comes back, while the caller waits."""

import threading
from dataclasses import dataclass
from email import policy
from email.parser import BytesParser
from pathlib import PurePosixPath

from django.db import transaction

from b2b import events, gateways, receiving
from b2b.calling import XML, Call, Failed
from b2b.checks import Context
from b2b.events import Code, Event, fatal
from b2b.models import Message
from registry.problems import quoted

ATTACHMENT_TYPES = ("pdf", "csv", "jpeg", "jpg", "jpe", "gif", "zip", "txt")
MAX_ATTACHMENTS = 100
# Half the web server's threads, so that slow recipients cannot take them all.
_slots = threading.BoundedSemaphore(4)


class NotRelayed(Exception):
    def __init__(self, status: int, event: Event) -> None:
        self.status, self.event = status, event


@dataclass(frozen=True)
class Parcel:
    """What the caller posted, which is passed on untouched, and the aseXML inside it."""

    content: bytes
    content_type: str
    xml: bytes

    @classmethod
    def of_xml(cls, body: bytes) -> "Parcel":
        return cls(body, XML, body)

    @classmethod
    def of_multipart(cls, body: bytes, content_type: str) -> "Parcel":
        """The first part is the message, and the rest are attachments."""
        head = f"Content-Type: {content_type}\r\n\r\n".encode("ascii", "replace")
        if body.lower().count(b"\ncontent-") > 5 * MAX_ATTACHMENTS:
            raise NotRelayed(
                413, fatal(Code.TOO_BIG, f"The limit is {MAX_ATTACHMENTS} attachments")
            )
        parts = list(BytesParser(policy=policy.HTTP).parsebytes(head + body).iter_parts())
        xml = parts[0].get_payload(decode=True) if parts else None
        if not isinstance(xml, bytes) or not content_type.isascii():
            raise NotRelayed(
                400, fatal(Code.DATA_INVALID, "The first part must be the aseXML message")
            )
        for name in (part.get_filename() or "" for part in parts[1:]):
            if PurePosixPath(name).suffix[1:].lower() not in ATTACHMENT_TYPES:
                explanation = (
                    f"The attachment {quoted(name)} is not one of {', '.join(ATTACHMENT_TYPES)}"
                )
                raise NotRelayed(400, fatal(Code.DATA_INVALID, explanation))
        return cls(body, content_type, xml)


def relay(*, sender: str, context: Context, parcel: Parcel) -> bytes:
    """Returns the recipient's answer, or the hub's own if it has one or the recipient gives none.

    Nothing is kept of a message that did not arrive, so the caller may send it again.
    """

    def take() -> Message:
        return receiving.receive(
            sender=sender,
            context=context,
            body=parcel.xml,
            transport=Message.Transport.SYNC,
            deliver=False,
        )

    # Tried and undone first, so that no lock is held while the recipient thinks.
    with transaction.atomic():
        message = take()
        if message.status == "Reject" or message.is_repeat or not message.reply:
            return bytes(message.reply)
        transaction.set_rollback(True)
    answer = _call(message.recipient, context, parcel)

    with transaction.atomic():
        message = take()
        if message.status == "Reject" or message.is_repeat:
            return bytes(message.reply)
        row = Message.objects.filter(pk=message.pk)
        if parcel.content != parcel.xml:
            row.update(multipart=parcel.content)
        if not answer.strip():
            return bytes(message.reply)
        if not (fault := _take_answer(message, context, answer)):
            row.update(reply=answer)
            return answer
    explanation = f"{message.recipient} has the message, but its answer was refused: {fault}"
    raise NotRelayed(502, fatal(Code.UNEXPECTED, explanation))


def _call(recipient: str, context: Context, parcel: Parcel) -> bytes:
    gateway = gateways.find(recipient)
    if not (url := gateway.sync_url or gateway.b2b_url):
        raise NotRelayed(
            503, fatal(Code.UNAVAILABLE, f"{recipient} has no address for sync messages")
        )
    if not _slots.acquire(timeout=2):
        raise NotRelayed(
            503, fatal(Code.UNAVAILABLE, "Too many messages are being relayed; try again")
        )
    try:
        call = Call(gateway, url, context.id, context.max_bytes)
        return call.post("messages", parcel.content, parcel.content_type)
    except Failed as failure:
        raise NotRelayed(
            503, fatal(Code.UNAVAILABLE, f"{recipient} did not take it. {failure}")
        ) from failure
    finally:
        _slots.release()


def _take_answer(message: Message, context: Context, answer: bytes) -> str:
    """Archive the answer. Returns what is wrong with it, if anything."""
    with transaction.atomic():
        taken = receiving.receive(
            sender=message.recipient,
            context=context,
            body=answer,
            transport=Message.Transport.REPLY,
            deliver=False,
        )
        if taken.status == "Accept" and taken.recipient != message.sender:
            transaction.set_rollback(True)
            return f"it is not addressed to {message.sender}"
    # The explanation could quote content that was meant for someone else.
    return f"event {events.first_in(bytes(taken.reply)).code}" if taken.status == "Reject" else ""
