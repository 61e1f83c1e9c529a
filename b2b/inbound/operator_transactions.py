"""Transactions for the operator: each is acknowledged at once, and applied by a worker."""

from collections.abc import Callable
from dataclasses import asdict

from django.db import transaction
from lxml.builder import E

from b2b import handlers
from b2b.asexml import envelope, groups
from b2b.asexml.events import REUSED_TRANSACTION_ID, Code, Event, fatal
from b2b.handlers import Verdict
from b2b.inbound import message_worker
from b2b.incoming_message import Intake
from b2b.models import InboundTransaction, Message
from registry.core import bulk_sql, jobs
from xsd.parsing import Element


def take(intake: Intake) -> Callable[[], None]:
    """Fills in the receipts. Returns what is to be done once the message is stored."""
    message, new = intake.message, []
    for record, payload, first in intake.records():
        if first and first.digest == record.digest:
            intake.receipts.append(_receipt(first))
            intake.receipts[-1].set("duplicate", "Yes")
            continue
        verdict = Verdict("Reject", [REUSED_TRANSACTION_ID]) if first else _screen(message, payload)
        record.status, record.accepted_count = verdict.status, verdict.accepted_count
        record.events = [asdict(event) for event in verdict.events]
        intake.receipts.append(_receipt(record))
        new += [] if first else [record]
    if any(each.status != "Reject" for each in new):
        message.state = jobs.Job.State.PENDING
        transaction.on_commit(lambda: message_worker.wake_for(message), robust=True)

    def finish() -> None:
        bulk_sql.create(new)

    return finish


def _screen(message: Message, payload: Element) -> Verdict:
    name, group = str(payload.tag), message.group
    if handler := handlers.find(group, name):
        return handler.screen(message.sender, payload)
    if name in groups.TO_OPERATOR.get(group, ()):
        event = fatal(Code.UNAVAILABLE, f"No application here takes {name}")
    else:
        event = fatal(Code.NOT_IN_GROUP, f"{name} does not go to the operator in the group {group}")
    return Verdict("Reject", [event])


def _receipt(record: InboundTransaction) -> Element:
    receipt = E.TransactionAcknowledgement(
        *(Event(**event).element() for event in record.events),
        initiatingTransactionID=record.transaction_id,
        **envelope.outcome(record.receipt_id, record.received_at, record.status),
    )
    if record.accepted_count is not None:
        receipt.set("acceptedCount", str(record.accepted_count))
    return receipt
