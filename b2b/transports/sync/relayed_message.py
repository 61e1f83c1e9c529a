"""What a caller posts to be relayed: a message, and perhaps attachments."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from email import policy
from email.message import Message as Part
from email.parser import BytesHeaderParser
from itertools import islice
from pathlib import PurePosixPath

from b2b.asexml.events import Code, Event, fatal
from b2b.models import Message
from b2b.transports.push.gateway_calls import XML
from registry.core.errors import quoted

ATTACHMENT_TYPES = ("pdf", "csv", "jpeg", "jpg", "jpe", "gif", "zip", "txt")
MAX_ATTACHMENTS = 100
_MAX_HEADERS, _MAX_PARAMETERS = 4096, 100
_BOUNDARY_LINE = re.compile(rb"^--([ -~]{0,199}[!-~])[ \t]*+\r$", re.MULTILINE)


class NotRelayed(Exception):
    def __init__(self, status: int, event: Event) -> None:
        self.status, self.event = status, event


def _invalid(explanation: str) -> NotRelayed:
    return NotRelayed(400, fatal(Code.DATA_INVALID, explanation))


@dataclass(frozen=True)
class RelayedMessage:
    """The posted `content`, which is passed on untouched, and the aseXML message within it."""

    content: bytes
    content_type: str
    xml: bytes
    attachments_digest: str = ""
    # Each one's file name and content.
    attachments: tuple[tuple[str, bytes], ...] = ()

    @classmethod
    def of_archived(cls, message: Message) -> "RelayedMessage":
        """Any stored message as it is to be delivered: with its attachments, if it had any."""
        # Only the sync API takes them, and asking for the column costs a query.
        if message.transport != Message.Transport.SYNC or not message.multipart:
            return cls.of_xml(bytes(message.body))
        content = bytes(message.multipart)
        if content_type := message.multipart_type or _infer_content_type(content):
            return cls.of_multipart(content, content_type)
        return cls.of_xml(bytes(message.body))

    @classmethod
    def of_xml(cls, body: bytes) -> "RelayedMessage":
        return cls(body, XML, body)

    @classmethod
    def of_multipart(cls, body: bytes, content_type: str) -> "RelayedMessage":
        """The first part is the message. Split here, since `email` would take any number."""
        if len(content_type) > _MAX_HEADERS:
            raise _invalid(f"The Content-Type may have at most {_MAX_HEADERS:,} characters")
        head = f"Content-Type: {content_type}\r\n".encode("ascii", "replace")
        if not (content_type.isascii() and (boundary := _headers(head).get_boundary())):
            raise _invalid("The Content-Type must name a boundary")
        # Before the first part is the preamble, and after the last the epilogue.
        pieces = (b"\r\n" + body).split(f"\r\n--{boundary}".encode(), MAX_ATTACHMENTS + 3)[1:]
        if len(pieces) > MAX_ATTACHMENTS + 2:
            limit = fatal(Code.TOO_BIG, f"The limit is {MAX_ATTACHMENTS} attachments")
            raise NotRelayed(413, limit)
        if len(pieces) < 2 or not pieces[-1].startswith(b"--"):
            raise _invalid("The body must be parts between its boundaries, the message first")
        (_, xml), *attachments = map(_part, pieces[:-1])
        digest = hashlib.sha256()
        for name, content in attachments:
            if PurePosixPath(name).suffix[1:].lower() not in ATTACHMENT_TYPES:
                kinds = ", ".join(ATTACHMENT_TYPES)
                raise _invalid(f"The attachment {quoted(name)} is not one of {kinds}")
            digest.update(ascii((name, len(content))).encode() + content)
        fingerprint = digest.hexdigest() if attachments else ""
        return cls(body, content_type, xml, fingerprint, tuple(attachments))


def _infer_content_type(content: bytes) -> str:
    """For a body stored without one. Its boundary is the first that it both opens and closes."""
    for line in islice(_BOUNDARY_LINE.finditer(content), 20):
        if b"\r\n--" + line[1] + b"--" in content:
            head = content[line.end() : line.end() + _MAX_HEADERS].partition(b"\r\n\r\n")[0]
            subtype, boundary = "form-data" if b"form-data" in head else "mixed", line[1].decode()
            is_plain = re.fullmatch(r"[\w.+-]+", boundary)
            content_type = f"multipart/{subtype}; boundary=" + (
                boundary if is_plain else f'"{boundary}"'
            )
            # A preamble can look like parts.
            with suppress(NotRelayed):
                return RelayedMessage.of_multipart(content, content_type).content_type
    return ""


def _headers(text: bytes) -> Part:
    # `email` reads a header's parameters in time by the square of their number.
    if text.count(b";") > _MAX_PARAMETERS:
        raise _invalid(f"Headers may have at most {_MAX_PARAMETERS} parameters")
    return BytesHeaderParser(policy=policy.compat32).parsebytes(text)


def _part(piece: bytes) -> tuple[str, bytes]:
    """Its file name and its content."""
    head, found, content = piece.partition(b"\r\n\r\n")
    if not found or len(head) > _MAX_HEADERS:
        raise _invalid("Each part needs its headers, and then an empty line")
    part = _headers(head.lstrip())
    if "Content-Transfer-Encoding" in part:
        if str(part["Content-Transfer-Encoding"]).lower() == "base64":
            # `email` would join its lines, at a hundred bytes of memory for each.
            content = content.translate(None, b"\r\n")
        part.set_payload(content.decode("ascii", "surrogateescape"))
        decoded = part.get_payload(decode=True)
        content = decoded if isinstance(decoded, bytes) else content
    return part.get_filename() or "", content
