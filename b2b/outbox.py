"""Each participant's queue of messages from the operator."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.db.models import QuerySet
from lxml import etree
from lxml.builder import E

from b2b import envelope
from b2b.models import Gateway, InboundMessage, InboundTransaction, OutboundMessage
from registry import clock
from registry.codes import OPERATOR
from xsd import releases
from xsd.parsing import Element

MAX_LISTED = 1000
_PRIORITY = "Medium"
# Half the smallest limit, which leaves room for indentation and the envelope.
_MESSAGE_BYTES = 512 * 1024
_QUEUE_REPORT_FROM = "r37"


@dataclass(frozen=True, kw_only=True)
class Outgoing:
    """One transaction to send. `release` is for a recipient that has never shown its own."""

    recipient: str
    group: str
    payload: Element
    release: str
    initiating_id: str = ""


def reply(message: InboundMessage, record: InboundTransaction, payload: Element) -> Outgoing:
    """The business response to a transaction."""
    return Outgoing(
        recipient=message.sender,
        group=message.group,
        payload=payload,
        release=message.release,
        initiating_id=record.transaction_id,
    )


def releases_for(participant_ids: Iterable[str]) -> dict[str, str]:
    """The release set for each participant, or else the one it last sent."""
    gateways = Gateway.objects.filter(participant_id__in=set(participant_ids))
    chosen = {each.participant_id: each.release or each.last_release for each in gateways}
    return {participant_id: release for participant_id, release in chosen.items() if release}


def release_for(participant_id: str) -> str:
    return releases_for([participant_id]).get(participant_id, settings.HUB_DEFAULT_RELEASE)


def send(*, transactions: list[Outgoing], at: datetime) -> None:
    """Queue transactions, sharing a message where the recipient and the kind are the same."""
    known = releases_for(each.recipient for each in transactions)
    batches = defaultdict(list)
    for each in transactions:
        release = known.get(each.recipient, each.release)
        batches[each.recipient, each.group, release, str(each.payload.tag)].append(
            envelope.transaction(each.payload, at=at, initiating_id=each.initiating_id)
        )
    messages = []
    for (recipient, group, release, name), elements in batches.items():
        for part in _within_size(elements):
            message_id = envelope.new_id()
            address = {"recipient": recipient, "group": group, "priority": _PRIORITY}
            body = envelope.write(
                E.Transactions(*part), release=release, message_id=message_id, at=at, **address
            )
            messages.append(
                OutboundMessage(
                    message_id=message_id,
                    context_id=f"{group}{_PRIORITY[0]}_{OPERATOR}_{secrets.token_hex(9)}".lower(),
                    release=release,
                    contents=f"{len(part)} {name}",
                    body=body,
                    queued_at=at,
                    **address,
                )
            )
    OutboundMessage.objects.bulk_create(messages)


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


def queued(participant_id: str) -> QuerySet[OutboundMessage]:
    """The one gate to a participant's queue, oldest first."""
    waiting = OutboundMessage.objects.filter(recipient=participant_id, acknowledged_at=None)
    return waiting.order_by("id")


def acknowledge(*, participant_id: str, statuses: dict[str, str], at: datetime) -> list[str]:
    """Take messages off a queue, given each one's status by ID.

    Returns the IDs that were never this participant's. If there are any, nothing is taken off.
    """
    own = OutboundMessage.objects.filter(recipient=participant_id, message_id__in=statuses)
    if unknown := statuses.keys() - set(own.values_list("message_id", flat=True)):
        return sorted(unknown)
    for status in set(statuses.values()):
        ids = [message_id for message_id, each in statuses.items() if each == status]
        queued(participant_id).filter(message_id__in=ids).update(acknowledged_at=at, status=status)
    return []


def queue_report(participant_id: str, group: str = "") -> bytes:
    """A HubQueueReport of the oldest messages waiting."""
    waiting = queued(participant_id).defer("body")
    entries = [
        E.MessageMetaData(
            E.TransactionGroup(message.group),
            E.Priority(message.priority),
            E.FromParticipantID(OPERATOR),
            E.MessageID(message.message_id),
            E.MessageType("Transaction Message"),
            E.MessageContextID(message.context_id),
            E.ReceivedDateTime(envelope.timestamp(message.queued_at)),
        )
        for message in (waiting.filter(group=group) if group else waiting)[:MAX_LISTED]
    ]
    report = E.HubQueueReport(E.ResultCount(str(len(entries))), E.MessageDetails(*entries))
    if group:
        parameter = E.Parameter(E.Name("transactionGroup"), E.Value(group))
        report.insert(0, E.RequestParameters(parameter))
    now = clock.now()
    return envelope.write(
        E.Transactions(envelope.transaction(report, at=now)),
        release=max(release_for(participant_id), _QUEUE_REPORT_FROM, key=releases.number),
        recipient=participant_id,
        message_id=envelope.new_id(),
        group="HMGT",
        priority=_PRIORITY,
        at=now,
    )
