"""Messages between participants. The hub checks them, then delivers them byte for byte."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from b2b.archive import message_search
from b2b.asexml import groups
from b2b.asexml.events import REUSED_TRANSACTION_ID, Code, Event, fatal
from b2b.incoming_message import Intake, Rejected
from b2b.models import InboundTransaction, Message, QueueItem, Service
from b2b.outbound import flow_control, queues
from b2b.routing import remote_services
from b2b.routing.service_orders import Tracker
from registry.access import Caller
from registry.core.market_time import day_of
from registry.nmi import PATTERN, checksum
from xsd.parsing import Element

Fresh = list[tuple[InboundTransaction, Element]]


def take(intake: Intake) -> Callable[[], None]:
    """Raises Rejected, or returns what is to be done once the message is stored."""
    message, recipient = intake.message, intake.ends[intake.message.recipient]
    fresh, refused_before = _sort(intake)
    intake.is_repeat = bool(intake.transactions) and not fresh and not refused_before
    if intake.is_repeat:
        return lambda: None
    # Acknowledgements always pass, or two stopped participants could never catch up.
    if recipient.stopped_at and intake.deliver and intake.transactions:
        explanation = (
            f"{recipient} is stopped until it has acknowledged its backlog; try again later"
        )
        raise Rejected(fatal(Code.UNAVAILABLE, explanation))
    if refusals := remote_services.refusals(message, [payload for _, payload in fresh]):
        raise Rejected(*refusals)
    tracker = Tracker(intake)
    tracker.follow(sorted(fresh + refused_before, key=lambda each: each[0].position))
    for event in _doubts(message, intake.root):
        intake.warn(event)

    def finish() -> None:
        InboundTransaction.objects.bulk_create(record for record, _ in fresh)
        for record, _ in refused_before:
            record.message = message
        InboundTransaction.objects.bulk_update(
            [each for each, _ in refused_before], ["message", "position"]
        )
        if intake.deliver:
            at = message.received_at
            queues.enqueue(
                [
                    QueueItem(
                        message=message,
                        recipient=message.recipient,
                        service=Service.B2B,
                        queued_at=at,
                    )
                ]
            )
            flow_control.review(recipient, at)
        tracker.commit()

    return finish


def _sort(intake: Intake) -> tuple[Fresh, Fresh]:
    """The transactions not seen before, and the repeats whose message the recipient rejected."""
    group, fresh, repeats = intake.message.group, [], []
    allowed = groups.BETWEEN_PARTICIPANTS.get(group, ())
    for record, payload, first in intake.records():
        if record.name not in allowed:
            explanation = f"{record.name} does not go to a participant in the group {group}"
            raise Rejected(fatal(Code.NOT_IN_GROUP, explanation))
        if not first:
            fresh.append((record, payload))
        elif first.digest != record.digest:
            raise Rejected(replace(REUSED_TRANSACTION_ID, key_info=record.transaction_id))
        elif first.pk:
            first.position = record.position
            repeats.append((first, payload))
    bounced = QueueItem.objects.filter(
        message__in={first.message_id for first, _ in repeats}, answer="Reject"
    )
    unheard = set(bounced.values_list("message", flat=True)) if repeats else set()
    return fresh, [(first, payload) for first, payload in repeats if first.message_id in unheard]


def _doubts(message: Message, root: Element) -> Iterator[Event]:
    """What the recipient may well reject, but is for it to judge."""
    for element in root.iterfind(".//NMI[@checksum]"):
        # In free-form data, nothing has checked that this is an NMI at all.
        nmi, stated = element.text or "", element.attrib["checksum"].strip()[-1:]
        if PATTERN.fullmatch(nmi) and stated != str(checksum(nmi)):
            yield Event(Code.BAD_CHECKSUM, f"The checksum of NMI {nmi} is wrong", "Warning", nmi)
    if not (nmis := message_search.nmis(root)):
        return
    grants = Caller(message.recipient).grants().filter(nmi__any=nmis)
    # Meter data is for past days, so whoever held a role then may be owed it.
    if message.group not in groups.METER_DATA:
        grants = grants.filter(to_date__gte=day_of(message.received_at))
    held = set(grants.values_list("nmi", flat=True))
    for nmi in nmis:
        if nmi not in held:
            explanation = f"The registry shows no role for {message.recipient} at NMI {nmi}"
            yield Event(Code.NOT_RESPONSIBLE, explanation, "Warning", nmi)
