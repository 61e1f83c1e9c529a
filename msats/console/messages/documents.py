"""A message's text and its tree, as one viewer may see them."""

from dataclasses import dataclass
from functools import cached_property

from b2b.archive import masking
from b2b.inbound import message_checks
from b2b.models import Message
from msats.console.pages.base import Viewer
from xsd import parsing
from xsd.parsing import Element


@dataclass
class Document:
    # Empty if there is none, or the archive has let it go.
    text: str
    # The bytes to parse, since only they agree with the encoding that the text declares.
    content: bytes
    is_masked: bool = False

    @cached_property
    def root(self) -> Element | None:
        """None if it is not XML, or is past the limits that make reading it safe."""
        if message_checks.too_much_markup(self.content):
            return None
        try:
            root = parsing.parse(self.content)
        except parsing.NotWellFormed:
            return None
        return None if message_checks.too_big_an_element(root, self.content) else root

    @cached_property
    def lines(self) -> list[str]:
        """Only a line feed ends a line, as in the parser that numbers faults."""
        return self.text.removesuffix("\n").split("\n")

    @cached_property
    def transactions(self) -> dict[str, Element]:
        """By ID, and the first of any that share one."""
        found: dict[str, Element] = {}
        for each in () if self.root is None else self.root.iterfind("Transactions/Transaction"):
            found.setdefault(each.get("transactionID", ""), each)
        return found


def read(viewer: Viewer, message: Message) -> tuple[Document, Document]:
    """Its body, and the answer that it got at once. Only its sender and the operator see that."""
    clearance = masking.Clearance(
        meter_passwords=viewer.may("b2b.read_meter_passwords"),
        customer_details=viewer.may("b2b.read_customer_details"),
    )
    # Blank lines hint at how much was hidden, so they are kept only where a fault needs them.
    cites_lines = b"<Explanation>line " in bytes(message.reply)
    shown = masking.shown(message, clearance, keeps_lines=cites_lines)
    is_senders = viewer.caller.is_operator or viewer.caller.participant_id == message.sender
    reply = _document(shown.reply, bytes(message.reply)) if is_senders else Document("", b"")
    return _document(shown.body, bytes(message.body)), reply


def _document(text: str, stored: bytes) -> Document:
    is_masked = text != parsing.as_text(stored)
    return Document(text, text.encode() if is_masked else stored, is_masked)
