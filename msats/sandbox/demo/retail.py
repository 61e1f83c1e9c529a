"""What the demo's participants do about customers and meters."""

from datetime import date

from lxml.builder import E

from b2b.asexml import envelope
from b2b.inbound import message_worker
from b2b.models import QueueItem
from msats.aemo_apis.exemptions import applications
from msats.aemo_apis.models import MeterExemption
from msats.cats.asexml import standing_elements
from msats.cats.models import BulkChange, ChangeRequest
from msats.cats.requests import bulk_changes
from msats.sandbox.demo import market, names
from msats.sandbox.invented.market import RETAILERS
from msats.sandbox.simulated import hub_client, responses
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.market_time import DAY, WEEK
from registry.nmi import checksum

# The participant whose portal the demo fills, and whose bill it offers to check.
RETAILER = RETAILERS[1]
CHANNEL = "the demo"


def _request(sender: str, name: str, nmi: str, day: object, code: str = "1000") -> None:
    request = E.CATSChangeRequest(
        E.ChangeReasonCode(code),
        E.ProposedDate(str(day)),
        E.MeterReadTypeCode("RR"),
        standing_elements.standing_data(nmi, holders={"FRMP": sender}.items()),
    )
    hub_client.send_once(sender, "CATS", f"DEMO-{name}", request)


def win_a_customer(day: date) -> None:
    _request(RETAILER, market.HOME_A, market.HOME_A, day)


def order_a_reconnection() -> None:
    work = E.WorkType("Re-energisation", workSubType="Move-in")
    order = E.ServiceOrder(
        E.NMI(market.HOME_B, checksum=str(checksum(market.HOME_B))),
        E.ServiceOrderType(envelope.typed("ElectricityServiceOrderType"), work),
        E.ServiceOrderNumber("DEMO-1"),
    )
    appointment = E.AppointmentDetail(E.ScheduledDate(str(clock.today() + DAY)))
    request = E.ServiceOrderRequest(order, appointment, actionType="New")
    hub_client.send_once(RETAILER, "SORD", "DEMO-ORDER", request, to=names.FIRST.dnsp)


def complete_the_order() -> None:
    responses.complete_orders(names.FIRST.dnsp, clock.today())


def change_a_loss_factor_code() -> None:
    change = BulkChange(
        kind=BulkChange.Kind.DLF,
        old=market.OLD_DLF_CODE,
        new=market.NEW_DLF_CODE,
        from_date=clock.today(),
    )
    bulk_changes.start(change=change, actor=OPERATOR)
    while bulk_changes.step(change.pk):
        pass


def apply_for_an_exemption() -> None:
    today, exemption = clock.today(), MeterExemption(participant_id=names.MC)
    details = {
        "exemption_date": today,
        "end_date": today + 26 * WEEK,
        "action_taken": "The meter's display has failed. A new meter is on order.",
        "action_reason": "The switchboard must be replaced first.",
    }
    change = applications.NmiChange("", "NEW", market.FAULTY_HOME, {"plan_date": today + 20 * WEEK})
    with applications.recording(
        actor=names.MC, channel=CHANNEL, exemption=exemption, nmis=[change.nmi]
    ) as entry:
        applications.apply(entry=entry, exemption=exemption, details=details, changes=[change])


def approve_the_exemption() -> None:
    exemption = MeterExemption.objects.earliest("pk")
    with applications.recording(actor=OPERATOR, channel=CHANNEL, exemption=exemption) as entry:
        applications.decide(entry=entry, exemption=exemption, decision="APPROVE")


def make_two_mistakes() -> None:
    """A date that the schema does not allow, and then one that is too far ahead."""
    day = clock.today() + 26 * WEEK
    _request(RETAILER, "BAD-DATE", market.SHOPPING_CENTRE, f"{day:%d/%m/%Y}")
    _request(RETAILER, "TOO-FAR-AHEAD", market.SHOPPING_CENTRE, day)


def go_for_two_customers() -> None:
    """A transfer that is still to come, and a claim to have had a customer all along."""
    today, rival = clock.today(), RETAILERS[2]
    _request(rival, market.HOME_B, market.HOME_B, today + 2 * WEEK)
    _request(rival, market.SHOP_B, market.SHOP_B, today - WEEK, code="1020")


def object_to_the_claim() -> None:
    claim = ChangeRequest.objects.filter(nmi=market.SHOP_B).earliest("pk")
    objection = E.CATSObjectionRequest(
        E.InitiatingRequestID(str(claim.pk)),
        standing_elements.role("FRMP"),
        E.ObjectionCode("NOTAWARE"),
    )
    hub_client.send_once(RETAILER, "CATS", "DEMO-OBJECTION", objection)


def answer_messages() -> None:
    """Everyone empties its queue. Some answers are themselves acknowledged."""
    waiting = QueueItem.objects.filter(done_at=None).order_by("recipient")
    for _ in range(2):
        for who in waiting.values_list("recipient", flat=True).distinct():
            responses.answer_messages(who)
        message_worker.drain()
