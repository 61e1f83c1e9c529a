"""Messages that the operator and the hub write."""

import secrets
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from lxml import etree
from lxml.builder import E

from b2b.archive import message_search, outcomes
from b2b.asexml import envelope, groups
from b2b.gateways import gateway_rows
from b2b.models import InboundTransaction, Message, QueueItem, Service
from b2b.outbound import queues
from registry.codes import GLOBAL_POOL, OPERATOR
from registry.core import bulk_sql
from registry.core.jobs import Job
from xsd import validation
from xsd.parsing import Element

_PRIORITY = "Medium"
# Half the smallest limit, which leaves room for indentation and the envelope.
_MESSAGE_BYTES = 512 * 1024


@dataclass(frozen=True, kw_only=True)
class Outgoing:
    """One transaction to send. `release` is for a recipient that has never shown its own."""

    recipient: str
    group: str
    payload: Element
    release: str = ""
    # Write it in `release` whatever the recipient's is, since it cannot be said in another.
    keeps_release: bool = False
    initiating_id: str = ""
    service: str = Service.B2M
    priority: str = _PRIORITY


def reply(message: Message, record: InboundTransaction, payload: Element) -> Outgoing:
    """The business response to a transaction. It goes back by the API that the transaction used."""
    return Outgoing(
        recipient=message.sender,
        group=message.group,
        payload=payload,
        release=message.release,
        initiating_id=record.transaction_id,
        service=Service.B2B if message.transport == Message.Transport.B2B else Service.B2M,
    )


def send(*, transactions: list[Outgoing], at: datetime) -> None:
    """Queue transactions, sharing a message where the recipient and the kind are the same."""
    transactions = [each for each in transactions if each.recipient != GLOBAL_POOL]
    if not transactions:
        return
    gateways = gateway_rows.find_all(each.recipient for each in transactions)
    batches = defaultdict(list)
    for each in transactions:
        release = (
            each.release
            if each.keeps_release
            else gateway_rows.release(gateways[each.recipient], each.release)
        )
        kind = each.group, release, each.priority, str(each.payload.tag)
        batches[each.recipient, each.service, *kind].append(
            envelope.transaction(each.payload, at=at, initiating_id=each.initiating_id)
        )
    items = [
        QueueItem(
            message=compose(
                part, recipient=recipient, group=group, release=release, at=at, priority=priority
            ),
            recipient=recipient,
            service=service,
            queued_at=at,
        )
        for (recipient, service, group, release, priority, _), elements in batches.items()
        for part in _within_size(elements)
    ]
    bulk_sql.create([item.message for item in items])
    queues.enqueue(items)
    outcomes.record_responses(
        (each.recipient, each.initiating_id, each.payload) for each in transactions
    )


def compose(
    transactions: list[Element],
    *,
    recipient: str,
    group: str,
    release: str,
    at: datetime,
    priority: str = _PRIORITY,
) -> Message:
    """A message from the operator, not yet stored."""
    message = Message(
        sender=OPERATOR,
        recipient=recipient,
        message_id=envelope.new_id(),
        context_id=f"{group}{priority[0]}_{OPERATOR}_{_serial()}".lower(),
        group=group,
        priority=priority,
        release=groups.at_least(release, group),
        transport=Message.Transport.HUB,
        received_at=at,
        status="Accept",
        state=Job.State.DONE,
    )
    if group in groups.TO_OPERATOR:
        for (payload,) in transactions:
            validation.leave_out_later(payload, message.release, settings.XSD_FOLDER)
    body = E.Transactions(*transactions)
    message.body = envelope.write(
        body,
        release=message.release,
        recipient=recipient,
        message_id=message.message_id,
        group=group,
        priority=priority,
        at=at,
    )
    message_search.index(message, body.getroottree().getroot())
    return message


def _serial() -> str:
    """A context ID's last part. It rises with time, since FTP clients fetch in name order."""
    return f"{time.time_ns() // 1000:013x}{secrets.token_hex(3)[:5]}"


def _within_size(elements: list[Element]) -> Iterator[list[Element]]:
    part: list[Element] = []
    size = 0
    for element in elements:
        length = len(etree.tostring(element))
        if part and size + length > _MESSAGE_BYTES:
            yield part
            part, size = [], 0
        part.append(element)
        size += length
    yield part
