"""Keeps on each message whether what it asked was refused, by whoever had the last word.

The hub may accept a message, and the operator or the recipient then refuse its transactions in
another. Storing that on the first message lets a list show it, and filter by it, with no XML read.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from django.db import transaction

from b2b.archive import message_search
from b2b.models import InboundTransaction, Message
from registry.codes import OPERATOR
from xsd.parsing import Element

REJECT, PARTIAL = "Reject", "Partial"
# Reject or Partial, by transaction ID.
Refusals = Mapping[str, str]


def is_fault(event: Element) -> bool:
    """aseXML takes an event with no severity to be fatal."""
    return event.get("severity", "Fatal") in ("Error", "Fatal")


def in_receipts(receipts: Iterable[Element]) -> Refusals:
    """What some TransactionAcknowledgement elements refuse."""
    return {
        str(each.get("initiatingTransactionID")): str(each.get("status"))
        for each in receipts
        if each.get("status") in (REJECT, PARTIAL)
    }


def of_response(payload: Element) -> str:
    """What one of the operator's responses says of its request: Reject, Partial or nothing."""
    if not any(map(is_fault, payload.iterfind("Event"))):
        return ""
    return PARTIAL if payload.findtext("AcceptedCount", "0") != "0" else REJECT


def note(message: Message, refusals: Refusals) -> bool:
    """Take in those refusals that are of this message's transactions. Returns whether any is."""
    own = set(message_search.transaction_ids(message)) if refusals else set()
    if not (found := own & refusals.keys()):
        return False
    rejected = {*message.rejected_ids, *(each for each in found if refusals[each] == REJECT)}
    message.rejected_ids = sorted(rejected)
    message.outcome = REJECT if message.outcome == REJECT or rejected == own else PARTIAL
    return True


def record_responses(responses: Iterable[tuple[str, str, Element]]) -> None:
    """Each is its recipient, the ID of the transaction that it answers, and its payload."""
    by_sender: dict[str, dict[str, str]] = defaultdict(dict)
    for recipient, transaction_id, payload in responses:
        if transaction_id and (status := of_response(payload)):
            by_sender[recipient][transaction_id] = status
    _record(OPERATOR, by_sender)


def record_acknowledgement(message: Message, root: Element) -> None:
    """A participant's message, which may reject transactions that it was sent."""
    if refusals := in_receipts(root.iterfind("Acknowledgements/TransactionAcknowledgement")):
        _record(message.sender, {message.recipient: refusals})


def record_receipt(original: Message, status: str) -> None:
    """The recipient's answer to a whole message. It may accept one that is delivered again."""
    row = Message.objects.filter(pk=original.pk)
    if status == REJECT:
        row.update(outcome=REJECT)
    elif original.outcome == REJECT and not original.rejected_ids:
        row.update(outcome="")


def _record(refuser: str, by_sender: Mapping[str, Refusals]) -> None:
    if not (ids := [each for refusals in by_sender.values() for each in refusals]):
        return
    rows = Message.objects.filter(sender__in=by_sender, recipient=refuser, status="Accept")
    if by_sender.keys() == {OPERATOR}:
        # The operator's own transactions have no rows.
        rows = rows.filter(tags__overlap=message_search.transaction_links(OPERATOR, ids))
    else:
        sent = InboundTransaction.objects.filter(sender__in=by_sender, transaction_id__any=ids)
        rows = rows.filter(pk__in=sent.values("message"))
    rows = rows.only("sender", "tags", "outcome", "rejected_ids").order_by("pk")
    with transaction.atomic(savepoint=False):
        locked = rows.select_for_update(no_key=True)
        changed = [each for each in locked if note(each, by_sender[each.sender])]
        Message.objects.bulk_update(changed, ["outcome", "rejected_ids"])
