"""Transactions for the operator: each is acknowledged at once, and applied by a worker."""

from collections.abc import Callable
from dataclasses import asdict

from django.db import transaction
from lxml.builder import E

from b2b import duplicates, handlers
from b2b.asexml import envelope, groups
from b2b.asexml.events import Code, Event, fatal
from b2b.handlers import Acknowledgement
from b2b.inbound import message_worker
from b2b.incoming_message import IncomingMessage
from b2b.models import InboundTransaction, Message
from registry.core import bulk_sql, jobs
from xsd.parsing import Element


def accept(incoming: IncomingMessage) -> Callable[[], None]:
    """Acknowledges each transaction. Returns what is to be done once the message is stored."""
    message, new_records = incoming.message, []
    for received in duplicates.match_transactions(incoming):
        record = received.record
        if received.reuses_id:
            _record_answer(record, Acknowledgement("Reject", [duplicates.REUSED_TRANSACTION_ID]))
            receipt = _receipt(record)
        elif received.original:
            receipt = _receipt(received.original)
            receipt.set("duplicate", "Yes")
        else:
            _record_answer(record, _validate(message, received.payload))
            receipt = _receipt(record)
            new_records.append(record)
        incoming.receipts.append(receipt)
    if any(each.status != "Reject" for each in new_records):
        message.state = jobs.Job.State.PENDING
        transaction.on_commit(lambda: message_worker.wake_for(message), robust=True)
    return lambda: bulk_sql.create(new_records)


def _record_answer(record: InboundTransaction, answer: Acknowledgement) -> None:
    record.status, record.accepted_count = answer.status, answer.accepted_count
    record.events = [asdict(event) for event in answer.events]


def _validate(message: Message, payload: Element) -> Acknowledgement:
    name, group = str(payload.tag), message.group
    if handler := handlers.find(group, name):
        return handler.validate(message.sender, payload)
    if name in groups.TO_OPERATOR.get(group, ()):
        event = fatal(Code.UNAVAILABLE, f"No application here takes {name}")
    else:
        event = fatal(Code.NOT_IN_GROUP, f"{name} does not go to the operator in the group {group}")
    return Acknowledgement("Reject", [event])


def _receipt(record: InboundTransaction) -> Element:
    receipt = E.TransactionAcknowledgement(
        *(Event(**event).element() for event in record.events),
        initiatingTransactionID=record.transaction_id,
        **envelope.outcome(record.receipt_id, record.received_at, record.status),
    )
    if record.accepted_count is not None:
        receipt.set("acceptedCount", str(record.accepted_count))
    return receipt
