"""A message that is being received, and what its acknowledgement will say."""

from dataclasses import asdict, dataclass, field

# Before Python 3.12, the standard one makes every message wait while one works out its value.
from django.utils.functional import cached_property

from b2b.asexml import envelope
from b2b.asexml.events import Event
from b2b.models import Gateway, InboundTransaction, Message
from xsd.parsing import Element

# An acknowledgement must fit a message of its own.
MAX_EVENTS = 200


class Rejected(Exception):
    """The message is rejected whole, and whatever it had begun is undone."""

    def __init__(self, *events: Event) -> None:
        self.events = list(events)[:MAX_EVENTS]


@dataclass
class IncomingMessage:
    message: Message
    root: Element
    events: list[Event]
    # False if the transport passes the message on itself, so that it is not to be queued.
    deliver: bool
    attachments_digest: str
    # The gateways of its sender and of its recipient, once they are locked.
    gateways: dict[str, Gateway] = field(default_factory=dict)
    # A TransactionAcknowledgement for each transaction that was sent to the operator.
    receipts: list[Element] = field(default_factory=list)
    # Whether every transaction in it was delivered before, in other messages.
    is_repeat: bool = False

    def warn(self, event: Event) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(event)

    def doubt(self, record: InboundTransaction, warning: Event) -> None:
        """Warn of a transaction that its recipient is likely to reject, and keep the reason."""
        record.events.append(asdict(warning))
        self.warn(warning)

    @cached_property
    def transactions(self) -> list[Element]:
        """The Transaction elements, as they were sent."""
        return self.root.findall("Transactions/Transaction")

    @cached_property
    def transaction_digests(self) -> list[str]:
        scope = self.message.recipient + self.attachments_digest
        return [envelope.digest(scope, each[0]) for each in self.transactions]
