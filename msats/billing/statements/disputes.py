"""Disputes (NER 3.15.18, 3.15.20(c)), and the test for a special revision (NER 3.15.19(a))."""

from datetime import date
from decimal import Decimal

from dateutil.relativedelta import relativedelta

from msats.billing import items
from msats.billing.calendar import billing_periods
from msats.billing.calendar.timetable import Timetable
from msats.billing.models import Billing, Dispute, Statement
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.business_days import Calendar
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import day_of

State = Dispute.State
MAX_TEXT = 2000
DISPUTABLE = (Run.Type.PRELIMINARY, Run.Type.FINAL)
_TIME_TO_DISPUTE = relativedelta(months=6)
# In business days: from the end of the billing period, and from the final statement's date.
_DAYS_TO_RESOLVE, _DAYS_TO_DISPUTE_ADJUSTMENT = 15, 20
_TOLERANCE = Decimal("0.05")


def adjustments(statement: Statement) -> list[Billing]:
    """The revisions whose differences a final statement carries for its participant."""
    if statement.billing.type != Run.Type.FINAL:
        return []
    moved = Statement.objects.filter(
        billing__in=statement.billing.carried, participant_id=statement.participant_id
    ).exclude(difference=0)
    return [each.billing for each in moved.select_related("billing").order_by("billing")]


def raise_dispute(
    *, entry: Entry, statement: Statement, reason: str, revision: int | None = None
) -> Dispute:
    """`revision` is the run whose adjustment is disputed, if it is not the statement's own week."""
    billing = statement.billing
    if not billing.is_issued or billing.type not in DISPUTABLE:
        raise Refused(
            "Only a preliminary or final statement can be disputed (NER 3.15.18). A revision's "
            "adjustment is disputed on the final statement that carries it (NER 3.15.20(c))"
        )
    revised = _disputed_revision(statement, revision)
    if why := why_too_late(billing, day_of(entry.recorded_at), is_of_adjustment=bool(revised)):
        raise Refused(why)
    if statement.disputes.filter(revision=revised, state__in=(State.OPEN, State.AGREED)).exists():
        raise Refused("This statement has a dispute that is not yet resolved")
    dispute = statement.disputes.create(
        reason=reason, revision=revised, raised_at=entry.recorded_at
    )
    entry.notes.append(f"{dispute}, of {statement}")
    message = f"{statement.participant_id} has raised dispute {dispute.pk}"
    if billing.type == Run.Type.PRELIMINARY:
        message += f". Try to resolve it by {_resolve_by(billing)} (NER 3.15.18(a))"
    notices.notify([OPERATOR], message, entry.recorded_at)
    return dispute


def _disputed_revision(statement: Statement, run_id: int | None) -> Billing | None:
    carried = {each.pk: each for each in adjustments(statement)}
    if run_id is None:
        own_items = statement.lines.exclude(line__in=(items.ADJUSTMENT, items.INTEREST))
        if not carried or own_items.exclude(amount=0).exists():
            return None
        # The statement has nothing else that could be in dispute.
        if len(carried) == 1:
            (run_id,) = carried
    if run_id not in carried:
        runs = ", ".join(map(str, carried)) or "none"
        raise Refused(f"Name a revision whose adjustment this statement carries. It has: {runs}")
    return carried[run_id]


def _resolve_by(preliminary: Billing) -> date:
    return Calendar().add(preliminary.run.to_date, _DAYS_TO_RESOLVE)


def why_too_late(billing: Billing, today: date, *, is_of_adjustment: bool) -> str:
    """Empty while there is still time to dispute its statements."""
    if is_of_adjustment:
        if today > (last := Calendar().add(billing.issue_date, _DAYS_TO_DISPUTE_ADJUSTMENT)):
            return f"The last day to dispute this adjustment was {last} (NER 3.15.20(c))"
    elif billing.type == Run.Type.FINAL:
        if today > (last := billing.run.to_date + _TIME_TO_DISPUTE):
            return f"The last day to dispute this statement was {last} (NER 3.15.18(b))"
    elif today > _resolve_by(billing) and billing.week in billing_periods.finalised():
        return "The week has its final statement, so dispute that (NER 3.15.18(b))"
    return ""


def _final_or_revised(dispute: Dispute) -> Billing | None:
    """The statements whose amount is in question. None if the week has only preliminary ones."""
    finals = Billing.objects.filter(is_issued=True, type=Run.Type.FINAL)
    return dispute.revision or finals.filter(week=dispute.statement.week).first()


def resolve(*, entry: Entry, actor: str, dispute: Dispute, agree: bool, answer: str) -> None:
    """Agreeing recalculates the disputed billing period, so correct its data first."""
    dispute.refresh_from_db()
    has_stalled = dispute.state == State.AGREED and dispute.run and dispute.run.outcome != "running"
    if dispute.state != State.OPEN and not has_stalled:
        raise Refused(f"{dispute} is not open")
    dispute.answer = answer
    if not agree:
        dispute.state = State.REJECTED
    elif disputed := _final_or_revised(dispute):
        dispute.state = State.AGREED
        dispute.run = lifecycle.start(
            actor=actor,
            type=Run.Type.SPECIAL,
            from_date=disputed.run.from_date,
            to_date=disputed.run.to_date,
        )
    else:
        dispute.state = State.FINAL
    dispute.save()
    outcome = "agreed, and left to the final statement" if dispute.state == State.FINAL else ""
    entry.notes.append(f"{dispute} was {outcome or dispute.state}")
    notices.notify(
        [dispute.statement.participant_id], f"{entry.notes[-1]}: {answer}", entry.recorded_at
    )


def decide_special_revision(*, entry: Entry, dispute: Dispute, recalculated: Decimal) -> str:
    """Record whether a dispute needs a special revision. Returns why not, or "" if it does."""
    disputed = _final_or_revised(dispute)
    assert disputed
    own = disputed.statements.filter(participant_id=dispute.statement.participant_id).first()
    stated, week = own.period_amount if own else Decimal(), disputed.week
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
