"""A sound message on its way in, and what its acknowledgement will say."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from b2b.asexml import envelope
from b2b.asexml.events import Event
from b2b.models import Gateway, InboundTransaction, Message
from registry.core import bulk_sql
from xsd import validation
from xsd.parsing import Element

# An acknowledgement must fit a message of its own.
MAX_EVENTS = 200


class Rejected(Exception):
    """The message is rejected whole, and whatever it had begun is undone."""

    def __init__(self, *events: Event) -> None:
        self.events = list(events)[:MAX_EVENTS]


@dataclass
class Intake:
    message: Message
    root: Element
    # The gateways of its sender and of its recipient, locked.
    ends: dict[str, Gateway]
    events: list[Event]
    deliver: bool
    attached: str
    receipts: list[Element] = field(default_factory=list)
    is_repeat: bool = False

    def warn(self, event: Event) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(event)

    @cached_property
    def transactions(self) -> list[Element]:
        """As they were sent."""
        return self.root.findall("Transactions/Transaction")

    @cached_property
    def _digests(self) -> list[str]:
        scope = self.message.recipient + self.attached
        return [envelope.digest(scope, each[0]) for each in self.transactions]

    def digest(self) -> str:
        ids = self.root.xpath("*/*/@transactionID | */*/@initiatingTransactionID | */*/@status")
        said = (*ids, *self.root.iterfind("Acknowledgements/*/Event"), *self._digests)
        return envelope.digest(self.message.recipient, self.message.group, *said)

    def records(self) -> Iterator[tuple[InboundTransaction, Element, InboundTransaction | None]]:
        """For each transaction: a new record, its known content, and any earlier one of its ID."""
        message, ids = self.message, [each.attrib["transactionID"] for each in self.transactions]
        numbers = bulk_sql.ask(
            "SELECT array_agg(id) FROM b2b_inboundtransaction"
            " WHERE sender = %s AND transaction_id = ANY(%s)",
            *(message.sender, ids),
        )
        earlier = InboundTransaction.objects.filter(pk__any=numbers) if numbers else ()
        seen = {each.transaction_id: each for each in earlier}
        payloads = validation.known_content(self.root).findall("Transactions/Transaction/*")
        for position, (transaction_id, payload) in enumerate(zip(ids, payloads, strict=True)):
            record = InboundTransaction(
                message=message,
                position=position,
                sender=message.sender,
                transaction_id=transaction_id,
                name=str(payload.tag),
                digest=self._digests[position],
                receipt_id=envelope.new_id(),
                received_at=message.received_at,
                status="Accept",
            )
            yield record, payload, seen.get(transaction_id)
            seen.setdefault(transaction_id, record)
