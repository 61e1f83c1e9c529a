"""Makes a run's statements as it completes, and issues them if they are the first of their kind."""

from collections import defaultdict
from decimal import Decimal

from msats.billing import items, ledger
from msats.billing.calendar.timetable import Timetable
from msats.billing.items import Item
from msats.billing.models import Billing, Dispute, Line, Residue, Statement
from msats.billing.recovery.energy_shares import Usage
from msats.billing.residue.distribution import Distribution
from msats.billing.statements import charges, disputes, revisions
from msats.settlement.models import Run
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import audit
from registry.core.audit import Entry
from registry.core.market_time import day_of, iso, week_of

Type = Run.Type


def bill(run: Run) -> list[str]:
    """Make a run's statements, and return warnings. Raises Refused if an input is missing."""
    if run.type == Type.TRIAL:
        return []
    usage, distribution = Usage(run), Distribution(run)
    period_items, warnings = charges.statement_items(usage, distribution)
    period_amounts = _sum_by_participant(period_items)
    # From here it holds the lock on the accounts, so that no difference is carried twice.
    with audit.recording(actor=run.started_by, channel=f"run {run.pk}") as entry:
        today = day_of(entry.recorded_at)
        billing = Billing(run=run, type=run.type, week=week_of(run.from_date), issue_date=today)
        if run.type == Type.ESTIMATE:
            billing.is_issued = False
        elif obstacle := _prepare_to_issue(billing, entry, period_amounts):
            billing.is_issued = False
            warnings.insert(0, f"{revisions.NOT_ISSUED} {obstacle}")
        else:
            billing.is_issued = True
        billing.save()
        carried = list(revisions.carried_items(billing, run.as_at, warnings))
        statements = _store_statements(billing, period_items + carried, period_amounts)
        usage.records.store(billing)
        _store_residue(billing, distribution.residue.parts)
        if billing.is_issued:
            _issue(entry, billing, statements)
    return warnings + distribution.warnings


def _sum_by_participant(statement_items: list[Item]) -> dict[str, Decimal]:
    amounts: dict[str, Decimal] = defaultdict(lambda: Decimal("0.00"))
    for item in statement_items:
        amounts[item.participant_id] += item.amount
    return amounts


def _prepare_to_issue(billing: Billing, entry: Entry, period_amounts: dict[str, Decimal]) -> str:
    """Set a billing's dates, and what it builds on. Returns why it cannot be issued, or ""."""
    run = billing.run
    same_type = Billing.objects.filter(week=billing.week, type=run.type).order_by("pk")
    if repeated := same_type.filter(run__as_at=run.as_at, run__method=run.method).first():
        _copy_dates_and_revisions(repeated, billing)
        return f"They repeat run {repeated.pk}'s."
    if issued := same_type.filter(is_issued=True).exclude(type=Type.SPECIAL).first():
        _copy_dates_and_revisions(issued, billing)
        return (
            f"Run {issued.pk} issued this week's {run.type} statements. To repeat it, give "
            f"--as-at {iso(issued.run.as_at)}. To change what is paid, make a revision."
        )
    in_force = revisions.in_force(billing.week)
    if run.type in Run.REVISIONS:
        billing.previous = in_force
        if not in_force:
            return "The week has no final statements to revise."
        if in_force.run.as_at > run.as_at:
            return f"Run {in_force.pk} issued statements from later data."
    else:
        _set_payment_date_and_revisions(billing)
        if in_force:
            return "The week has its final statements already."
    if run.method:
        return "A forced method is only for comparison."
    if dispute := Dispute.objects.filter(run=run).first():
        recalculated = period_amounts[dispute.statement.participant_id]
        return disputes.decide_special_revision(
            entry=entry, dispute=dispute, recalculated=recalculated
        )
    return ""


def _copy_dates_and_revisions(original: Billing, billing: Billing) -> None:
    billing.issue_date = original.issue_date
    billing.payment_date = original.payment_date
    billing.previous_id = original.previous_id
    billing.carried = original.carried


def _set_payment_date_and_revisions(billing: Billing) -> None:
    """A preliminary statement is a draft of the final one, so shows what that will carry."""
    timetable, week, today = Timetable(), billing.week, billing.issue_date
    final_due = timetable.due(Type.FINAL, week) if billing.type == Type.PRELIMINARY else None
    final_date = max(today, final_due or today)
    billing.payment_date = timetable.payment_date(week, final_date)
    billing.carried = revisions.due_to_be_carried(final_date)
    if final_due:
        elsewhere = revisions.carried_by_earlier_finals(week, final_date, today, timetable)
        billing.carried = [run_id for run_id in billing.carried if run_id not in elsewhere]


def _store_statements(
    billing: Billing, statement_items: list[Item], period_amounts: dict[str, Decimal]
) -> list[Statement]:
    totals, before = _sum_by_participant(statement_items), {}
    if billing.previous:
        before = dict(billing.previous.statements.values_list("participant_id", "period_amount"))
    statements = {
        who: Statement(
            billing=billing,
            participant_id=who,
            amount=totals[who],
            period_amount=period_amounts[who],
            difference=period_amounts[who] - before.get(who, 0) if billing.previous else None,
        )
        for who in sorted({*totals, *before})
    }
    Statement.objects.bulk_create(statements.values())
    Line.objects.bulk_create(
        Line(
            statement=statements[item.participant_id],
            line=item.line,
            detail=item.detail,
            clause=item.clause,
            amount=item.amount,
            working=list(item.working),
        )
        for item in statement_items
    )
    return list(statements.values())


def _store_residue(billing: Billing, parts: list[Residue]) -> None:
    for part in parts:
        part.billing = billing
    Residue.objects.bulk_create(parts)


def _issue(entry: Entry, billing: Billing, statements: list[Statement]) -> None:
    entry.notes.append(f"the statements of the {billing}")
    why = ", after a dispute (NER 3.15.19(a)(3))" if billing.run.disputes.exists() else ""
    caveat = ". It is estimated (NER 3.15.15A), and says why" if billing.run.is_estimated else ""
    for statement in statements:
        if statement.participant_id == OPERATOR:
            continue
        message = f"{statement} is issued by the {billing}{why}: {items.money(statement.amount)}"
        notices.notify([statement.participant_id], message + caveat, entry.recorded_at)
        if billing.type == Type.FINAL:
            ledger.open_account(entry=entry, statement=statement)
