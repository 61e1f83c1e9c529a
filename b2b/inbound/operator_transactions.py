"""Transactions for the operator: each is acknowledged at once, and applied by a worker."""

from collections.abc import Callable
from dataclasses import asdict, replace

from django.db import transaction
from lxml.builder import E

from b2b import duplicates, handlers
from b2b.asexml import envelope, groups
from b2b.asexml.events import Code, Event, fatal, warning
from b2b.handlers import Acknowledgement
from b2b.inbound import message_worker
from b2b.incoming_message import IncomingMessage
from b2b.models import InboundTransaction, Message
from registry.core import bulk_sql, jobs
from xsd.parsing import Element

# For all of a message's transactions together, since its acknowledgement must fit a message too.
MAX_EVENTS = 1000

# By transactionID.
Answers = dict[str, Acknowledgement]


def judge_ahead(incoming: IncomingMessage) -> Answers:
    """Answer each transaction that looks new. It needs no lock, since it writes nothing.

    Meter data takes seconds to judge, for which its sender's other messages would have to wait.
    """
    answers, room = {}, MAX_EVENTS
    for received in duplicates.match_transactions(incoming):
        if not received.original:
            answer = _validate(incoming.message, received.payload, room)
            answers[received.record.transaction_id] = answer
            room -= len(answer.events)
    return answers


def accept(incoming: IncomingMessage, answers: Answers) -> Callable[[], None]:
    """Acknowledges each transaction. Returns what is to be done once the message is stored."""
    message, new_records, room = incoming.message, [], MAX_EVENTS
    for received in duplicates.match_transactions(incoming):
        record = received.record
        if received.reuses_id:
            _record_answer(record, Acknowledgement("Reject", [duplicates.REUSED_TRANSACTION_ID]))
            receipt = _receipt(record, room)
        elif received.original:
            receipt = _receipt(received.original, room)
            receipt.set("duplicate", "Yes")
        else:
            answer = answers.get(record.transaction_id)
            _record_answer(record, answer or _validate(message, received.payload, room))
            receipt = _receipt(record, room)
            new_records.append(record)
        incoming.receipts.append(receipt)
        room -= len(receipt)
    if any(each.status != "Reject" for each in new_records):
        message.state = jobs.Job.State.PENDING
        transaction.on_commit(lambda: message_worker.wake_for(message), robust=True)
    return lambda: bulk_sql.create(new_records)


def _record_answer(record: InboundTransaction, answer: Acknowledgement) -> None:
    record.status, record.accepted_count = answer.status, answer.accepted_count
    record.events = [asdict(event) for event in answer.events]


def _validate(message: Message, payload: Element, room: int) -> Acknowledgement:
    name, group = str(payload.tag), message.group
    if handler := handlers.find(group, name):
        answer = handler.validate(message.sender, payload)
        return replace(answer, events=_first(answer.events, room))
    if name in groups.TO_OPERATOR.get(group, ()):
        event = fatal(Code.UNAVAILABLE, f"No application here takes {name}")
    else:
        event = groups.why_not_taken(name, group, "the operator")
    return Acknowledgement("Reject", [event])


def _first(events: list[Event], room: int) -> list[Event]:
    """As many as there is room for, and a count of the rest. A transaction always keeps one."""
    kept = max(room, 1)
    if len(events) <= kept + 1:
        return events
    return [*events[:kept], warning(f"{len(events) - kept:,} more are not listed")]


def _receipt(record: InboundTransaction, room: int) -> Element:
    events = _first([Event(**each) for each in record.events], room)
    receipt = E.TransactionAcknowledgement(
        *(event.element() for event in events),
        initiatingTransactionID=record.transaction_id,
        **envelope.outcome(record.receipt_id, record.received_at, record.status),
    )
    if record.accepted_count is not None:
        receipt.set("acceptedCount", str(record.accepted_count))
    return receipt
