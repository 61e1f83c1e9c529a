"""How an application takes transactions from the hub."""

from collections.abc import Callable
from dataclasses import dataclass, field

from b2b.events import Event
from b2b.models import InboundMessage, InboundTransaction
from xsd.parsing import Element


@dataclass(frozen=True)
class Verdict:
    """What a transaction's acknowledgement will say."""

    status: str = "Accept"
    events: list[Event] = field(default_factory=list)
    accepted_count: int | None = None


@dataclass(frozen=True)
class Accepted:
    """An acknowledged transaction, with its payload element."""

    record: InboundTransaction
    payload: Element


@dataclass(frozen=True)
class Handler:
    # Runs on a worker, inside the transaction that marks the message done.
    apply: Callable[[InboundMessage, list[Accepted]], None]
    # Runs while the sender waits, given the sender and the payload. It must write nothing.
    screen: Callable[[str, Element], Verdict] = lambda sender, payload: Verdict()


_handlers: dict[tuple[str, str], Handler] = {}


def register(group: str, name: str, handler: Handler) -> None:
    _handlers[group, name] = handler


def find(group: str, name: str) -> Handler | None:
    return _handlers.get((group, name))


def names(group: str) -> list[str]:
    return [name for each, name in _handlers if each == group]
