"""Disputes of final statements (NER 3.15.18), and the test for a special revision (3.15.19(a))."""

from decimal import Decimal

from dateutil.relativedelta import relativedelta

from msats.billing import items
from msats.billing.calendar import billing_periods
from msats.billing.calendar.timetable import Timetable
from msats.billing.models import Dispute, Statement
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import day_of

State = Dispute.State
MAX_TEXT = 2000
_TIME_TO_DISPUTE = relativedelta(months=6)
_TOLERANCE = Decimal("0.05")


def raise_dispute(*, entry: Entry, statement: Statement, reason: str) -> Dispute:
    billing = statement.billing
    if not billing.is_issued or billing.type != Run.Type.FINAL:
        raise Refused("Only a final statement can be disputed (NER 3.15.18(b))")
    if day_of(entry.recorded_at) > (last := billing.run.to_date + _TIME_TO_DISPUTE):
        raise Refused(f"The last day to dispute this statement was {last} (NER 3.15.18(b))")
    if statement.disputes.filter(state__in=(State.OPEN, State.AGREED)).exists():
        raise Refused("This statement has a dispute that is not yet resolved")
    dispute = statement.disputes.create(reason=reason, raised_at=entry.recorded_at)
    entry.notes.append(f"{dispute}, of {statement}")
    notices.notify(
        [OPERATOR], f"{statement.participant_id} has raised dispute {dispute.pk}", entry.recorded_at
    )
    return dispute


def resolve(*, entry: Entry, actor: str, dispute: Dispute, agree: bool, answer: str) -> None:
    """Agreeing recalculates the billing period, so correct its data first."""
    dispute.refresh_from_db()
    has_stalled = dispute.state == State.AGREED and dispute.run and dispute.run.outcome != "running"
    if dispute.state != State.OPEN and not has_stalled:
        raise Refused(f"{dispute} is not open")
    dispute.state = State.AGREED if agree else State.REJECTED
    dispute.answer = answer
    if agree:
        disputed = dispute.statement.billing.run
        dispute.run = lifecycle.start(
            actor=actor,
            type=Run.Type.SPECIAL,
            from_date=disputed.from_date,
            to_date=disputed.to_date,
        )
    dispute.save()
    entry.notes.append(f"{dispute} was {dispute.state}")
    notices.notify(
        [dispute.statement.participant_id], f"{entry.notes[-1]}: {answer}", entry.recorded_at
    )


def decide_special_revision(*, entry: Entry, dispute: Dispute, recalculated: Decimal) -> str:
    """Record whether a dispute needs a special revision. Returns why not, or "" if it does."""
    stated, week = dispute.statement.period_amount, dispute.statement.week
    has_routine_left = billing_periods.has_revision_left(
        week, day_of(entry.recorded_at), Timetable()
    )
    is_minor = abs(recalculated - stated) <= abs(stated) * _TOLERANCE and has_routine_left
    dispute.state = State.ROUTINE if is_minor else State.SPECIAL
    dispute.recalculated = recalculated
    dispute.save()
    moved = f"{dispute} moves {items.money(stated)} to {items.money(recalculated)}"
    outcome = f"{moved}, so it is {dispute.get_state_display().lower()} (NER 3.15.19(a))"
    notices.notify([dispute.statement.participant_id], outcome, entry.recorded_at)
    return outcome if is_minor else ""
