"""What a simulated participant does about its messages, orders and requests."""

import copy
from collections.abc import Iterator
from datetime import date

from django.db import transaction
from django.http import Http404
from lxml.builder import E

from b2b.asexml import envelope
from b2b.asexml.events import Code, Event
from b2b.models import Message, QueueItem, Service, ServiceOrder
from b2b.outbound import queues
from msats.cats.asexml import standing_elements
from msats.cats.models import UNFINISHED, ChangeRequest
from msats.cats.requests import parties
from msats.cats.requests.outcomes import Outcomes
from msats.mdm.nem12 import writer
from msats.mdm.readings import extracts
from msats.sandbox.models import Simulated
from msats.sandbox.simulated import hub_client
from registry.access import Caller
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.errors import Refused
from registry.models import Role
from xsd import parsing
from xsd.parsing import Element, to_date

_DATA_REQUESTS = ("MeterDataMissingNotification", "MeterDataVerifyRequest")
_AT_A_TIME = 200


def acknowledge(item: QueueItem) -> None:
    message, now = item.message, clock.now()
    if message.kind != Message.Kind.MESSAGE_ACK:
        outcome = envelope.outcome(envelope.new_id(), now, "Accept")
        receipt = E.MessageAcknowledgement(initiatingMessageID=message.message_id, **outcome)
        hub_client.post(
            item.recipient,
            message.sender,
            message.group,
            E.Acknowledgements(receipt),
            answers=message,
        )
    QueueItem.objects.filter(pk=item.pk, done_at=None).update(done_at=now)


def _oldest_waiting(who: str) -> list[QueueItem]:
    """Each queue is read from its front, since to sort both together would read all that waits."""
    fronts = [item for each in Service for item in queues.waiting(who, each)[:_AT_A_TIME]]
    return sorted(fronts, key=lambda item: item.pk)[:_AT_A_TIME]


def answer_messages(who: str) -> None:
    while items := _oldest_waiting(who):
        for item in items:
            with transaction.atomic():
                acknowledge(item)
                if (
                    item.message.sender != OPERATOR
                    and item.message.kind == Message.Kind.TRANSACTIONS
                ):
                    _answer_transactions(who, item.message)


def _answer_transactions(who: str, message: Message) -> None:
    """It takes the hub's word for a transaction that the hub doubted, and rejects it."""
    receipts, replies = [], []
    doubts = dict(message.transactions.values_list("transaction_id", "events"))
    for each in parsing.parse(bytes(message.body)).iterfind("Transactions/Transaction"):
        transaction_id, payload = each.attrib["transactionID"], each[0]
        faults = [
            Event(**doubt | {"severity": "Error"}).element()
            for doubt in doubts.get(transaction_id, ())
        ]
        if payload.tag in _DATA_REQUESTS:
            data = _meter_data(who, message.sender, payload)
            if data is None:
                why = "We have no readings for you for that NMI and period"
                faults = [Event(Code.NOT_FOUND, why).element()]
            else:
                replies.append((transaction_id, data))
        outcome = envelope.outcome(envelope.new_id(), clock.now(), "Reject" if faults else "Accept")
        receipts.append(
            E.TransactionAcknowledgement(*faults, initiatingTransactionID=transaction_id, **outcome)
        )
    hub_client.post(
        who, message.sender, message.group, E.Acknowledgements(*receipts), answers=message
    )
    for number, (transaction_id, data) in enumerate(replies):
        message_id = f"SIM-DATA-{message.pk}-{number}"
        hub_client.send_once(
            who, "MTRD", message_id, data, to=message.sender, initiating_id=transaction_id
        )


def _meter_data(who: str, asker: str, request: Element) -> Element | None:
    nmi, now = (request.findtext(".//NMI") or "").strip(), clock.latest()
    first, last = (
        to_date((request.findtext(f".//RequestPeriod/{end}") or "").strip())
        for end in ("BeginDate", "EndDate")
    )
    if (
        not first
        or not Role.objects.as_at(None).filter(nmi=nmi, role="MDP", participant_id=who).exists()
    ):
        return None
    try:
        found = extracts.extract(Caller(asker), nmi, first, last or now.date(), now)
    except (Http404, Refused):
        return None
    if found.batches:
        return E.MeterDataNotification(E.CSVIntervalData(found.as_nem12(who, asker, now)))
    lines = writer.write_nem13(found.readings, sender=who, recipient=asker, created_at=now)
    return E.MeterDataNotification(E.CSVConsumptionData("".join(lines))) if found.readings else None


def complete_orders(who: str, today: date) -> None:
    """Complete each accepted service order on its scheduled date."""
    due = ServiceOrder.objects.filter(
        recipient=who, status=ServiceOrder.Status.ACCEPTED, scheduled_date__lte=today
    )
    for order in due.order_by("id"):
        sent = parsing.parse(bytes(order.request.body)).xpath(
            "*/Transaction[@transactionID = $id]/*/ServiceOrder", id=order.request_transaction_id
        )[0]
        named = (
            copy.deepcopy(each)
            for each in sent
            if each.tag in ("NMI", "ServiceOrderType", "ServiceOrderNumber")
        )
        done = E.NotificationData(
            envelope.typed("ElectricityServiceOrderNotificationData"),
            E.ServiceOrderStatus("Completed"),
            E.ActualDateTime(envelope.timestamp(clock.now())),
            E.Product(E.Code("NoCharge")),
        )
        response = E.ServiceOrderResponse(
            envelope.portable(E.ServiceOrder(*named)), done, responseType="Closure"
        )
        message_id = f"SIM-ORDER-{order.pk}-{order.request_id}"
        hub_client.send_once(
            who,
            "SORD",
            message_id,
            response,
            to=order.initiator,
            initiating_id=order.request_transaction_id,
            release=order.request.release,
        )


def send_actual_change_dates(who: str, today: date) -> None:
    """The meter is read on the day proposed."""
    waiting = ChangeRequest.objects.filter(
        status__in=UNFINISHED, date_asked_of=who, actual_date=None
    )
    for request in waiting.filter(proposed_date__lte=today).order_by("id"):
        payload = E.CATSChangeRequest(
            E.ChangeReasonCode("1500"),
            E.ActualChangeDate(str(request.proposed_date)),
            E.InitiatingRequestID(str(request.pk)),
            standing_elements.standing_data(request.nmi),
        )
        hub_client.send_once(who, "CATS", f"SIM-DATE-{request.pk}", payload)


def _objections(participant: Simulated) -> Iterator[tuple[ChangeRequest, str]]:
    who = participant.participant_id
    rows = ChangeRequest.objects.filter(status__in=UNFINISHED, parties__contains=[who])
    requests = list(
        rows.exclude(initiator=who).exclude(objections__participant_id=who).order_by("id")
    )
    outcomes = Outcomes(clock.now(), requests)
    for request in requests:
        allowed = parties.objectors(outcomes.change(request), outcomes.rulebook).items()
        roles = (
            party.role
            for party, grounds in allowed
            if party.participant_id == who and participant.objects_with in grounds
        )
        if role := next(roles, ""):
            yield request, role


def raise_objections(participant: Simulated) -> None:
    if not participant.objects_with:
        return
    for request, role in _objections(participant):
        payload = E.CATSObjectionRequest(
            E.InitiatingRequestID(str(request.pk)),
            standing_elements.role(role),
            E.ObjectionCode(participant.objects_with),
        )
        hub_client.send_once(
            participant.participant_id,
            "CATS",
            f"SIM-OBJECT-{request.pk}-{participant.objects_with}",
            payload,
        )
