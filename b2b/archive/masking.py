"""A message for somebody who is no party to it, without meter passwords and customers' details.

Customers' details can be in any free text between participants, or in an element of a release that
we do not know. So such a transaction keeps only what is listed here, and loses all else.
"""

import re
from dataclasses import dataclass

from lxml import etree

from b2b.asexml import groups
from b2b.models import Message
from xsd import parsing
from xsd.parsing import Element

HIDDEN = "(hidden)"
_WITHHELD = "This could not be read as aseXML, so it is hidden whole."
# The operator's transactions and meter data, which have no place for a customer's details.
_OPERATORS = {
    name for each in (groups.TO_OPERATOR, groups.FROM_OPERATOR) for n in each.values() for name in n
}
_ENVELOPE = {"Transactions", "Transaction", "Acknowledgements", "Event"}
_ENVELOPE |= {"MessageAcknowledgement", "TransactionAcknowledgement"}
# Enough to follow a transaction by.
_KEPT = {
    *("NMI", "ServiceOrderNumber", "WorkType", "ScheduledDate", "ServiceOrderStatus"),
    *("ActualDateTime", "NotifiedPartyID", "ServiceRequestor", "ServiceProvider"),
    *("NotificationStatus", "RequestID", "ServiceType"),
}


@dataclass(frozen=True)
class Clearance:
    """What a reader may see of other people's messages."""

    meter_passwords: bool = False
    customer_details: bool = False


@dataclass(frozen=True)
class Shown:
    body: str
    reply: str
    # Whether the body has lost anything.
    is_masked: bool


def shown(message: Message, clearance: Clearance, *, keeps_lines: bool = False) -> Shown:
    """With `keeps_lines`, what is left of the body stays on the lines that our answer cites."""
    body, reply = bytes(message.body), bytes(message.reply)
    if clearance.meter_passwords and clearance.customer_details:
        return Shown(parsing.as_text(body), parsing.as_text(reply), False)
    # With no ID it is malformed, or has too many tags to parse.
    is_readable = message.message_id or not body
    masked = _masked(body, message, clearance, keeps_lines) if is_readable else _WITHHELD
    # A fault's explanation quotes what is at fault. A relayed message's reply is its recipient's.
    quotes_secrets = message.status == "Reject" and (masked is not None or not body)
    is_relayed = message.transport == Message.Transport.SYNC and message.status == "Accept"
    answer = _masked(reply, message, clearance) if is_relayed else None
    if quotes_secrets:
        answer = _without_explanations(reply)
    return Shown(masked or parsing.as_text(body), answer or parsing.as_text(reply), bool(masked))


def _masked(
    content: bytes, message: Message, clearance: Clearance, keeps_lines: bool = False
) -> str | None:
    """None if there is nothing to hide."""
    try:
        root = parsing.parse(content)
    except parsing.NotWellFormed:
        return _WITHHELD if content else None
    whole = etree.tostring(root, encoding="unicode")
    if not clearance.customer_details:
        is_operators = message.group in (*groups.TO_OPERATOR, *groups.FROM_OPERATOR)
        _hide_customers(root, keeps_events=is_operators)
    if not clearance.meter_passwords:
        for each in list(root.iter(etree.Element)):
            if "password" in _name(each).lower() and (len(each) or each.text):
                each[:], each.text = [], HIDDEN
    masked = etree.tostring(root, encoding="unicode")
    if masked == whole:
        return None
    return _on_source_lines(root) if keeps_lines else masked


def _on_source_lines(root: Element) -> str:
    """As text, with the space before each element changed to put it back on its own line."""
    line = first = root.sourceline or 1
    for event, element in etree.iterwalk(root, events=("start", "end", "comment")):
        if event == "start" and (parent := element.getparent()) is not None:
            previous = element.getprevious()
            holder, place = (parent, "text") if previous is None else (previous, "tail")
            space = getattr(holder, place) or ""
            wanted = space.count("\n") + (element.sourceline or line) - line
            if not space.strip():
                setattr(holder, place, "\n" * wanted + space.rpartition("\n")[2])
                line += max(wanted, 0) - space.count("\n")
        line += ((element.text if event == "start" else element.tail) or "").count("\n")
    return "\n" * (first - 1) + etree.tostring(root, encoding="unicode")


def _name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _hide_customers(element: Element, *, keeps_events: bool) -> None:
    """Goes through the envelope, down to the payloads and events."""
    for child in element:
        name = _name(child)
        is_plain_event = _name(element) == "Event" and (keeps_events or name == "Code")
        if name in _ENVELOPE:
            _hide_customers(child, keeps_events=keeps_events)
        elif not (name == "Header" or name in _OPERATORS or is_plain_event):
            _keep_listed(child)


def _keep_listed(element: Element) -> bool:
    """Returns whether anything is left. Even an empty ConcessionCard would say something."""
    if _name(element) in _KEPT and not len(element):
        return True
    gone = [child for child in element if not _keep_listed(child)]
    for child in gone:
        element.remove(child)
    is_anything_left = bool(len(element))
    if gone or (element.text or "").strip() or any((each.tail or "").strip() for each in element):
        element.text = None
        for each in element:
            each.tail = "\n"
        element.append(etree.Comment(f" {HIDDEN} "))
    return is_anything_left


def _without_explanations(reply: bytes) -> str:
    if not reply:
        return ""
    root = parsing.parse(reply)
    for each in root.iter("Explanation", "KeyInfo"):
        cited = re.match("line [0-9]+: ", each.text or "") if each.tag == "Explanation" else None
        each.text = f"{cited[0] if cited else ''}{HIDDEN}"
    return etree.tostring(root, encoding="unicode")
