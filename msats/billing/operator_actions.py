"""What an operator does about money and default. Each brings the positions up to date."""

from decimal import Decimal

from msats.billing import ledger, reallocations
from msats.billing.models import Demand
from msats.billing.payments import payment_day, shortfalls
from msats.billing.prudentials import call_and_default_notices, daily_positions
from msats.cats.models import BulkChange
from msats.cats.requests import bulk_changes
from registry import codes, queries
from registry.changes import notices
from registry.core import audit
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import day_of
from registry.models import Participant, Registration
from registry.procedures.registrations import record_step


def record_money(
    *, entry: Entry, participant_id: str, kind: str, amount: Decimal, note: str = ""
) -> None:
    paid = ledger.record_money(
        entry=entry, participant_id=participant_id, kind=kind, amount=amount, note=note
    )
    for account, _ in paid:
        shortfalls.pass_on_late_payment(entry=entry, account=account)
    payment_day.apply_deposits(entry=entry, day=day_of(entry.recorded_at))
    daily_positions.assess(entry=entry, may_call=False)


def suspend(
    *, entry: Entry, actor: str, demand: Demand, last_resort: str = ""
) -> BulkChange | None:
    """From today, for a default that was not remedied in time (NER 3.15.21(c)).

    A retailer's NMIs go to their retailers of last resort, or to `last_resort` where none is named.
    """
    who, today = demand.participant_id, day_of(entry.recorded_at)
    call_and_default_notices.review(entry=entry)
    if not Demand.defaults().filter(pk=demand.pk, state=Demand.State.LAPSED).exists():
        raise Refused(f"{demand} is not a default notice whose time has run out unmet")
    trading = [
        category
        for category in codes.MARKET_CATEGORIES
        if queries.in_good_standing(category, today).filter(participant_id=who).exists()
    ]
    if not trading:
        raise Refused(f"{who} is not trading, so cannot be suspended")
    change = None
    if set(trading) & set(codes.RETAIL_CATEGORIES):
        change = BulkChange(
            kind=BulkChange.Kind.ROLR, old=who, new=last_resort.upper(), from_date=today
        )
        bulk_changes.check(change)
        if not change.new and (orphans := bulk_changes.without_last_resort(change)):
            raise Refused(
                f"{orphans:,} of {who}'s NMIs have no ROLR. Name a retailer to take them.",
                about="last_resort",
            )
    reason = f"It did not remedy default notice {demand.pk} (NER 3.15.21(c))"
    reallocations.deregister_all(entry=entry, party=who)
    call_and_default_notices.give_notice(
        entry,
        participant_id=who,
        kind=Demand.Kind.SUSPENSION,
        amount=0,
        reason=reason,
        follows=demand,
    )
    status = Registration.Status.SUSPENDED
    for category in trading:
        # Each step reads what the one before it wrote, so needs a record time of its own.
        with audit.recording(actor=actor, channel=f"default notice {demand.pk}") as step:
            record_step(
                entry=step,
                participant_id=who,
                category=category,
                status=status,
                from_date=today,
                reason=reason,
            )
    market = (
        Participant.objects.as_at(None)
        .on(today)
        .filter(categories__overlap=list(codes.MARKET_CATEGORIES))
    )
    announcement = f"{who} is suspended from the market from {today} (NER 3.15.21(f))"
    notices.notify(market.values_list("participant_id", flat=True), announcement, entry.recorded_at)
    if change:
        bulk_changes.start(change=change, actor=actor)
    return change
