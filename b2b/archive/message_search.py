"""Finding messages again by their tags: NMIs, IDs, and the links that tie a conversation."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

from django.db.models import F, Q, QuerySet

from b2b.models import Message, ServiceOrder
from registry.access import Caller
from registry.core.market_time import DAY, midnight
from xsd.parsing import Element

MAX_CONVERSATION = 200
_MAX_HOPS = 6
# The indent stops at the line's end, or each of a run of empty lines would scan all the rest.
_CSV_NMI = re.compile(r"^[^\S\n]*+2[05]0,\s*([0-9A-Z]{10})\s*,", re.MULTILINE)
_LINK = "link "
# Order by this when searching by tag. Ordered by the ID itself, PostgreSQL may walk the whole
# archive in the hope of an early match, and leave the tags' index unused.
ARRIVAL = F("id") + 0


def nmis(element: Element) -> list[str]:
    """The NMIs that a message or a payload names, in its elements or its meter data."""
    named = [(each.text or "").strip() for each in element.iterdescendants("NMI")]
    for each in element.iterdescendants("CSVIntervalData", "CSVConsumptionData"):
        named += _CSV_NMI.findall(each.text or "")
    return [str(nmi) for nmi in dict.fromkeys(named) if len(nmi) == 10]


def tags_about(nmis: Iterable[str], request_ids: Iterable[int]) -> list[str]:
    """The tags of the messages that name these NMIs or change requests."""
    return [*(f"nmi {nmi}" for nmi in nmis), *(f"{_LINK}request {each}" for each in request_ids)]


def transaction_links(sender: str, transaction_ids: Iterable[str]) -> list[str]:
    """The tags of the messages that carry or answer these transactions."""
    return [f"{_LINK}transaction {sender} {each}" for each in transaction_ids]


def message_link(message: Message) -> str:
    """The tag of a message, and of its acknowledgements."""
    return f"{_LINK}message {message.sender} {message.message_id}"


def order_link(order: ServiceOrder) -> str:
    return f"{_LINK}order {order.initiator} {order.recipient} {order.number}"


def linked(message: Message, scope: str) -> list[str]:
    """The IDs that a message has in a scope, such as `request` or `transaction RETAILA`."""
    start = f"{_LINK}{scope} "
    return [tag.removeprefix(start) for tag in message.tags if tag.startswith(start)]


def transaction_ids(message: Message) -> list[str]:
    """Those of its own transactions, which are known even when its text has gone."""
    return linked(message, f"transaction {message.sender}")


def index(message: Message, root: Element) -> None:
    """Fill in a message's kind, contents and tags, whether or not it is valid."""
    if root.find("Acknowledgements/MessageAcknowledgement") is not None:
        message.kind = Message.Kind.MESSAGE_ACK
    elif root.find("Acknowledgements") is not None:
        message.kind = Message.Kind.TRANSACTION_ACK
    parts = Counter(str(each.tag) for each in _parts(root))
    message.contents = ", ".join(f"{count} {name}" for name, count in parts.items())[:200]
    ids = [(None, message.context_id.lower()), *_ids(message, root)]
    tags = [f"nmi {nmi}" for nmi in nmis(root)]
    tags += [f"id {value}" for _, value in ids if value]
    # A rejected message keeps its links too, but is shown only to its sender.
    tags += [f"{_LINK}{scope} {value}" for scope, value in ids if scope and value]
    message.tags = [tag for tag in dict.fromkeys(tags) if len(tag) < 100]


def _parts(root: Element) -> Iterator[Element]:
    """Each payload and acknowledgement. An XPath union would compare each with all the others."""
    for section in root:
        if section.tag == "Transactions":
            yield from section.iterfind("*/*")
        elif section.tag == "Acknowledgements":
            yield from section.iterfind("*")


def _ids(message: Message, root: Element) -> Iterator[tuple[str | None, str]]:
    """Each ID in a message, with whose numbering it is."""
    sender, recipient = message.sender, message.recipient
    yield f"message {sender}", message.message_id
    for scope, path in (
        (f"message {recipient}", "*/*/@initiatingMessageID"),
        (f"transaction {sender}", "*/*/@transactionID"),
        (f"transaction {recipient}", "*/*/@initiatingTransactionID"),
        (f"order {sender} {recipient}", "*/*/ServiceOrderRequest/*/ServiceOrderNumber/text()"),
        (f"order {recipient} {sender}", "*/*/ServiceOrderResponse/*/ServiceOrderNumber/text()"),
    ):
        for value in root.xpath(path, smart_strings=False):
            yield scope, str(value)
    # In XPath this would take time by the square of the number of transactions.
    for payload in root.iterfind("*/*/*"):
        if str(payload.tag).startswith("CATS"):
            for each in payload.iter("RequestID", "InitiatingRequestID"):
                yield "request", each.text or ""
    for copy in root.iterfind("*/*/NotifiedParty"):
        parties = f"{copy.findtext('ServiceRequestor')} {copy.findtext('ServiceProvider')}"
        yield f"order {parties}", copy.findtext("*/ServiceOrderNumber") or ""


def visible(caller: Caller) -> QuerySet[Message]:
    """The one gate to the archive: what a participant sent, and what was accepted for it."""
    messages = Message.objects.defer("body", "multipart", "reply")
    if caller.is_operator:
        return messages
    own = caller.participant_id
    return messages.filter(Q(sender=own) | Q(recipient=own, status="Accept"))


def search(
    messages: QuerySet[Message],
    *,
    participant_id: str = "",
    nmi: str = "",
    id: str = "",
    group: str = "",
    from_date: date | None = None,
    to_date: date | None = None,
) -> QuerySet[Message]:
    if participant_id:
        messages = messages.filter(Q(sender=participant_id) | Q(recipient=participant_id))
    if nmi:
        messages = messages.filter(tags__contains=[f"nmi {nmi}"])
    if id:
        messages = messages.filter(tags__overlap=[f"id {id}", f"id {id.lower()}"])
    if group:
        messages = messages.filter(group=group)
    if from_date:
        messages = messages.filter(received_at__gte=midnight(from_date))
    if to_date and to_date < date.max:
        messages = messages.filter(received_at__lt=midnight(to_date + DAY))
    return messages


def conversation(messages: QuerySet[Message], start: Message) -> list[Message]:
    """The messages that answer one another, or share an order or a request, oldest first."""
    found, followed = {start.pk: start}, set[str]()
    for _ in range(_MAX_HOPS):
        links = {tag for each in found.values() for tag in each.tags if tag.startswith(_LINK)}
        if links <= followed or len(found) >= MAX_CONVERSATION:
            break
        new = messages.filter(tags__overlap=sorted(links - followed)).exclude(pk__in=found)
        found |= {each.pk: each for each in new.order_by(ARRIVAL)[: MAX_CONVERSATION - len(found)]}
        followed = links
    return [found[pk] for pk in sorted(found)]
