"""What the hub hands to us: the transactions of the groups CATS and NMID."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from b2b.handlers import AcceptedTransaction, Handler, read_only_handler
from b2b.models import Message
from msats.cats.asexml import submissions
from msats.cats.asexml.submissions import text_of, to_number
from msats.cats.discovery import searches
from msats.cats.reports import report_requests
from msats.cats.requests import outgoing_messages
from msats.cats.requests.lodgement import Case, Desk
from msats.cats.requests.objections import Hearing
from registry.core import audit
from registry.core.market_time import day_of
from xsd.parsing import Element


def _lodge(message: Message, transactions: list[AcceptedTransaction]) -> None:
    cases = [
        Case.of(
            submissions.read(each.payload),
            message.sender,
            each.record.received_at,
            transaction=each.record,
            release=each.record.message.release,
        )
        for each in transactions
    ]
    ids = dict.fromkeys(each.record.message.message_id for each in transactions)
    with audit.recording(actor=message.sender, channel=f"hub {' '.join(ids)}") as entry:
        desk = Desk(entry.recorded_at, cases)
        for case in cases:
            desk.take(case)
        desk.docket.commit(entry)


def _number(each: AcceptedTransaction, name: str) -> int:
    return to_number(text_of(each.payload, name))


@contextmanager
def _hearing(
    message: Message, transactions: list[AcceptedTransaction], name: str
) -> Iterator[Hearing]:
    ids = [_number(each, name) for each in transactions]
    with audit.recording(actor=message.sender, channel=f"hub {message.message_id}") as entry:
        hearing = Hearing(entry.recorded_at, message.sender, day_of(message.received_at), ids)
        yield hearing
        hearing.docket.commit(entry)


def _answer(
    hearing: Hearing, message: Message, each: AcceptedTransaction, make: Callable[[], Element]
) -> None:
    hearing.docket.answer(message.sender, each.record.transaction_id, message.release, make)


def _withdraw(message: Message, transactions: list[AcceptedTransaction]) -> None:
    with _hearing(message, transactions, "RequestID") as hearing:
        for each in transactions:
            number = _number(each, "RequestID")
            event = hearing.withdraw(number)
            _answer(hearing, message, each, partial(outgoing_messages.response, number, [event]))


def _object(message: Message, transactions: list[AcceptedTransaction]) -> None:
    with _hearing(message, transactions, "InitiatingRequestID") as hearing:
        for each in transactions:
            role, ground = (text_of(each.payload, name) for name in ("Role", "ObjectionCode"))
            outcome = hearing.raise_objection(_number(each, "InitiatingRequestID"), role, ground)
            _answer(hearing, message, each, partial(outgoing_messages.objection_response, *outcome))


def _withdraw_objection(message: Message, transactions: list[AcceptedTransaction]) -> None:
    with _hearing(message, transactions, "InitiatingRequestID") as hearing:
        for each in transactions:
            number = _number(each, "ObjectionID")
            event = hearing.withdraw_objection(_number(each, "InitiatingRequestID"), number)
            _answer(
                hearing, message, each, partial(outgoing_messages.objection_response, number, event)
            )


HANDLERS = {
    ("CATS", "CATSChangeRequest"): Handler(_lodge, accepts_batches=True),
    ("CATS", "CATSChangeWithdrawal"): Handler(_withdraw),
    ("CATS", "CATSObjectionRequest"): Handler(_object),
    ("CATS", "CATSObjectionWithdrawal"): Handler(_withdraw_objection),
    ("CATS", "ReportRequest"): read_only_handler(report_requests.report),
    ("CATS", "ReplicationRequest"): read_only_handler(report_requests.replicate),
    ("NMID", "NMIDiscoveryRequest"): read_only_handler(searches.find),
    ("NMID", "NMIStandingDataRequest"): read_only_handler(searches.describe),
}
