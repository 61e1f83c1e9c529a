"""Follows each service order through the messages that pass between its two parties."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from django.db.models import Q

from b2b.asexml.events import Code, Event
from b2b.incoming_message import IncomingMessage
from b2b.models import InboundTransaction, Message, ServiceOrder
from b2b.outbound import flow_control, outbox
from b2b.routing import notified_parties
from b2b.routing.notified_parties import OrderEvent
from registry.core.errors import quoted
from registry.core.market_time import day_of
from registry.models import Participant
from xsd.parsing import Element, to_date

Status = ServiceOrder.Status

_SUBTYPES = {
    "Re-energisation": (
        *("After Disconnection For Non-Payment", "Remote", "Retrospective Move-in", "Move-in"),
        *("New Reading Required", "Physical Visit", "Recipient Discretion"),
    ),
    "De-energisation": (
        *("Remove Fuse", "Disconnect at Pillar-Box Pit Or Pole-Top", "Remote"),
        *("Local Meter Disconnection", "Recipient Discretion"),
    ),
    "Special Read": ("Check Read", "Final Read"),
    "Metering Service Works": (
        *("Install Meter", "Move Meter", "Exchange Meter", "Remove Meter", "Reseal Device"),
        *("Install Controlled Load", "Meter Reconfiguration", "Change Timeswitch Settings"),
        *("Meter Investigation-Inspect", "Meter Investigation-Test", "Commission Meter"),
    ),
    "Supply Service Works": (
        *("Allocate NMI", "Supply Abolishment", "Supply Alteration", "Tariff Change"),
        *("Establish Permanent Supply", "Establish Temporary Supply"),
        *("Establish Temporary In Permanent", "Temporary Isolation"),
        "Temporary Isolation-Group Supply",
    ),
}
_KNOWN_SUBTYPES = {subtype for subtypes in _SUBTYPES.values() for subtype in subtypes}


class Transaction(NamedTuple):
    record: InboundTransaction
    payload: Element


class ServiceOrderUpdates:
    """What one message does to service orders.

    The updates are held in memory until `save`, since the message may yet be rejected.
    """

    def __init__(self, incoming: IncomingMessage) -> None:
        self.incoming, self.message = incoming, incoming.message
        self.orders: dict[tuple[str, str], ServiceOrder] = {}
        self.changed: list[ServiceOrder] = []
        self.order_events: list[OrderEvent] = []

    def apply_message(self, transactions: list[Transaction]) -> None:
        """Apply these transactions, and the message's transaction acknowledgements.

        One that does not fit its order leaves the order as it was, and brings a warning.
        """
        if self.message.group != "SORD":
            return
        sender, recipient = self.message.sender, self.message.recipient
        numbers = [payload.findtext("*/ServiceOrderNumber") or "" for _, payload in transactions]
        between = Q(initiator=sender, recipient=recipient) | Q(
            initiator=recipient, recipient=sender
        )
        for order in ServiceOrder.objects.filter(between, number__any=numbers):
            self.orders[order.initiator, order.number] = order
        for (record, payload), number in zip(transactions, numbers, strict=True):
            if not number:
                explanation = "It has no ServiceOrderNumber, so the hub cannot follow it"
                self.incoming.warn(
                    Event(Code.DATA_MISSING, explanation, "Warning", record.transaction_id)
                )
            elif record.name == "ServiceOrderResponse":
                self._apply_response(record, payload, number)
            else:
                self._apply_request(record, payload, number)
        self._apply_acknowledgements(
            self.incoming.root.findall("Acknowledgements/TransactionAcknowledgement")
        )

    def _set_status(self, order: ServiceOrder, status: str) -> None:
        order.status, order.changed_at = status, self.message.received_at
        self.changed.append(order)

    def _apply_request(self, record: InboundTransaction, payload: Element, number: str) -> None:
        def doubt(code: Code, what: str) -> None:
            explanation = f"Order {quoted(number)} {what}"
            self.incoming.doubt(record, Event(code, explanation, "Warning", number))

        action, order = payload.get("actionType", "New"), self.orders.get((record.sender, number))
        if action in ("New", "Replace"):
            # A number is free again only if the recipient never took the order on.
            is_rejected = order is not None and order.status == Status.REJECTED
            is_resent = bool(record.pk)
            may_reuse_number = is_rejected and (action == "Replace" or is_resent)
            if order and not may_reuse_number:
                doubt(Code.ORDER_NUMBER_REUSED, "exists already")
                # The recipient may take this one on, and then there is no other to follow.
                if not is_rejected:
                    return
            order = self.orders[record.sender, number] = self._new_order(
                record, payload, number, order
            )
            self._set_status(order, Status.REQUESTED)
        elif not order:
            code = Code.NOTHING_TO_CANCEL if action == "Cancel" else Code.UNKNOWN_INITIATING_ID
            doubt(code, f"was never sent to {self.message.recipient} through the hub")
            return
        elif order.status not in ServiceOrder.OPEN:
            doubt(Code.TOO_LATE, f"is {order.status.lower()} already")
            return
        elif action == "Cancel":
            order.cancel_transaction_id = record.transaction_id
            self._set_status(order, Status.CANCELLING)
        else:
            order.scheduled_date = self._scheduled_date(payload) or order.scheduled_date
            self._set_status(order, order.status)
        original = self.incoming.transactions[record.position]
        self.order_events.append(OrderEvent(order, "SO Requested", original))

    def _scheduled_date(self, payload: Element) -> date | None:
        return to_date((payload.findtext("AppointmentDetail/ScheduledDate") or "").strip())

    def _new_order(
        self, record: InboundTransaction, payload: Element, number: str, old: ServiceOrder | None
    ) -> ServiceOrder:
        kind = payload.findtext("ServiceOrder/*/WorkType") or ""
        subtype = str(payload.xpath("string(ServiceOrder/*/WorkType/@workSubType)"))
        if subtype in _KNOWN_SUBTYPES and subtype not in _SUBTYPES.get(kind, _KNOWN_SUBTYPES):
            explanation = f"The subtype {subtype} does not fit the type {kind}"
            self.incoming.warn(Event(Code.SUBTYPE_MISFITS, explanation, "Warning", number))
        return ServiceOrder(
            pk=old.pk if old else None,
            initiator=record.sender,
            recipient=self.message.recipient,
            number=number,
            nmi=payload.findtext("ServiceOrder/NMI") or "",
            type=kind,
            subtype=subtype[:80],
            notified_parties=self._notified_parties(payload, number),
            scheduled_date=self._scheduled_date(payload) or day_of(self.message.received_at),
            request=self.message,
            request_transaction_id=record.transaction_id,
            requested_at=self.message.received_at,
        )

    def _notified_parties(self, payload: Element, number: str) -> list[str]:
        named = {text.strip() for text in payload.xpath("NotifiedParties/*/text()")}
        participants = Participant.objects.as_at(None).filter(participant_id__any=named)
        known = set(participants.values_list("participant_id", flat=True)) if named else set()
        for unknown in sorted(named - known):
            explanation = f"The notified party {quoted(unknown)} is no participant, so is not told"
            self.incoming.warn(Event(Code.NOT_FOUND, explanation, "Warning", number))
        return sorted(known - {self.message.sender, self.message.recipient})

    def _apply_response(self, record: InboundTransaction, payload: Element, number: str) -> None:
        order = self.orders.get((self.message.recipient, number))
        if not order:
            explanation = f"The hub carried no order {quoted(number)} from {self.message.recipient}"
            self.incoming.warn(Event(Code.UNKNOWN_INITIATING_ID, explanation, "Warning", number))
        elif payload.get("responseType", "Closure") == "Closure":
            status = payload.findtext("NotificationData/ServiceOrderStatus") or Status.COMPLETED
            withdrawn = order.status in (Status.CANCELLING, Status.CANCELLED)
            self._set_status(
                order, Status.CANCELLED if withdrawn and status == Status.NOT_COMPLETED else status
            )
            self.order_events.append(
                OrderEvent(order, "SO Completion", self.incoming.transactions[record.position])
            )
        elif order.status == Status.REQUESTED:
            self._set_status(order, Status.ACCEPTED)

    def _apply_acknowledgements(self, receipts: list[Element]) -> None:
        by_id = {each.attrib["initiatingTransactionID"]: each for each in receipts}
        for order in self._orders_awaiting(by_id):
            if (receipt := by_id.get(order.request_transaction_id)) is not None:
                self._apply_answer_to_request(order, receipt)
            if (receipt := by_id.get(order.cancel_transaction_id)) is not None:
                self._apply_answer_to_cancellation(order, receipt.get("status") != "Reject")

    def apply_rejected_messages(self, originals: Iterable[Message]) -> None:
        """The recipient has rejected these messages whole, and so every transaction in them."""
        receipts = self.incoming.root.iterfind("Acknowledgements/MessageAcknowledgement")
        by_message = {each.get("initiatingMessageID"): each for each in receipts}
        for original in originals:
            ids = set(original.transactions.values_list("transaction_id", flat=True))
            for order in self._orders_awaiting(ids):
                if order.request_transaction_id in ids:
                    self._apply_answer_to_request(order, by_message[original.message_id])
                else:
                    self._apply_answer_to_cancellation(order, is_accepted=False)

    def _orders_awaiting(self, transaction_ids: Iterable[str]) -> Iterable[ServiceOrder]:
        ids = list(transaction_ids)
        orders = ServiceOrder.objects.filter(
            Q(request_transaction_id__any=ids) | Q(cancel_transaction_id__any=ids),
            initiator=self.message.recipient,
            recipient=self.message.sender,
            status__in=ServiceOrder.OPEN,
        )
        return orders if ids else ()

    def _apply_answer_to_request(self, order: ServiceOrder, receipt: Element) -> None:
        if receipt.get("status") == "Reject":
            self._set_status(order, Status.REJECTED)
            self.order_events.append(OrderEvent(order, "SO Rejected", receipt))
        elif order.status == Status.REQUESTED:
            self._set_status(order, Status.ACCEPTED)

    def _apply_answer_to_cancellation(self, order: ServiceOrder, is_accepted: bool) -> None:
        if order.status == Status.CANCELLING:
            self._set_status(order, Status.CANCELLED if is_accepted else Status.ACCEPTED)

    def save(self) -> None:
        for order in {id(each): each for each in self.changed}.values():
            order.save()
        copies = notified_parties.copies(self.order_events, self.message)
        outbox.send(transactions=copies, at=self.message.received_at)
        flow_control.review_later({each.recipient for each in copies}, self.message.received_at)
