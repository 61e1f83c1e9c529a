"""Makes a run's statements as it completes, and issues them if they are the first of their kind."""

from collections import defaultdict
from decimal import Decimal

from msats.billing import items, ledger
from msats.billing.calendar.timetable import Timetable
from msats.billing.items import Item
from msats.billing.models import Billing, Dispute, Line, Statement, UnitCost
from msats.billing.recovery.energy_shares import Usage
from msats.billing.statements import charges, disputes, revisions
from msats.settlement.models import Run
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import audit
from registry.core.audit import Entry
from registry.core.market_time import day_of, iso, week_of

Type = Run.Type


def bill(run: Run) -> list[str]:
    """Returns warnings. Raises Refused if something that the statements need is missing."""
    if run.type == Type.TRIAL:
        return []
    usage = Usage(run)
    own, warnings = charges.of(usage)
    amounts = _by_participant(own)
    # From here it holds the write lock, so that no difference is carried twice.
    with audit.recording(actor=run.started_by, channel=f"run {run.pk}") as entry:
        today = day_of(entry.recorded_at)
        billing = Billing(run=run, type=run.type, week=week_of(run.from_date), issue_date=today)
        if run.type == Type.ESTIMATE:
            billing.is_issued = False
        elif obstacle := _place(billing, entry, amounts):
            billing.is_issued = False
            warnings.insert(0, f"These statements are not issued. {obstacle}")
        else:
            billing.is_issued = True
        billing.save()
        carried = list(revisions.carried_items(billing, run.as_at, warnings))
        statements = _store(billing, own + carried, amounts)
        _store_unit_costs(billing, usage)
        if billing.is_issued:
            _issue(entry, billing, statements)
    return warnings


def _by_participant(found: list[Item]) -> dict[str, Decimal]:
    amounts: dict[str, Decimal] = defaultdict(lambda: Decimal("0.00"))
    for each in found:
        amounts[each.participant_id] += each.amount
    return amounts


def _place(billing: Billing, entry: Entry, amounts: dict[str, Decimal]) -> str:
    """Give it its dates and what it builds on. Returns why it cannot be issued, if it cannot."""
    run, week = billing.run, billing.week
    alike = Billing.objects.filter(week=week, type=run.type).order_by("pk")
    twin = alike.filter(run__as_at=run.as_at, run__method=run.method).first()
    first = alike.filter(is_issued=True).exclude(type=Type.SPECIAL).first()
    if original := twin or first:
        for name in ("issue_date", "payment_date", "previous_id", "carried"):
            setattr(billing, name, getattr(original, name))
        if twin:
            return f"They repeat run {twin.pk}'s."
        return (
            f"Run {original.pk} issued this week's {run.type} statements. To repeat it, give "
            f"--as-at {iso(original.run.as_at)}. To change what is paid, make a revision."
        )
    current = revisions.in_force(week)
    if run.type in Run.REVISIONS:
        billing.previous = current
        if not current:
            return "The week has no final statements to revise."
        if current.run.as_at > run.as_at:
            return f"Run {current.pk} issued statements from later data."
    else:
        timetable = Timetable()
        # A preliminary statement is a draft of the final one, so shows what that will carry.
        expected = timetable.due(Type.FINAL, week) if run.type == Type.PRELIMINARY else None
        final_date = max(billing.issue_date, expected or billing.issue_date)
        billing.payment_date = timetable.payment_date(week, final_date)
        billing.carried = revisions.ripe(final_date)
        if expected:
            taken = revisions.taken_first(week, final_date, billing.issue_date, timetable)
            billing.carried = [each for each in billing.carried if each not in taken]
        if current:
            return "The week has its final statements already."
    if run.method:
        return "A forced method is only for comparison."
    if dispute := Dispute.objects.filter(run=run).first():
        recalculated = amounts[dispute.statement.participant_id]
        return disputes.test(entry=entry, dispute=dispute, recalculated=recalculated)
    return ""


def _store(billing: Billing, found: list[Item], own: dict[str, Decimal]) -> list[Statement]:
    totals, before = _by_participant(found), {}
    if billing.previous:
        before = dict(billing.previous.statements.values_list("participant_id", "period_amount"))
    statements = {
        who: Statement(
            billing=billing,
            participant_id=who,
            amount=totals[who],
            period_amount=own[who],
            difference=own[who] - before.get(who, 0) if billing.previous else None,
        )
        for who in sorted({*totals, *before})
    }
    Statement.objects.bulk_create(statements.values())
    Line.objects.bulk_create(
        Line(statement=statements[who], line=line, detail=detail, clause=clause, amount=amount)
        for who, line, detail, clause, amount in found
    )
    return list(statements.values())


def _store_unit_costs(billing: Billing, usage: Usage) -> None:
    UnitCost.objects.bulk_create(
        UnitCost(
            billing=billing, line=line, clause=clause, region=region, basis=basis, day=day, rate=own
        )
        for (line, clause, region, basis), rate in usage.rates.items()
        for day in usage.days
        if (own := rate[usage.periods(day)]).any()
    )


def _issue(entry: Entry, billing: Billing, statements: list[Statement]) -> None:
    entry.notes.append(f"the statements of the {billing}")
    why = ", after a dispute (NER 3.15.19(a)(3))" if billing.run.disputes.exists() else ""
    for each in (each for each in statements if each.participant_id != OPERATOR):
        message = f"{each} is issued by the {billing}{why}: {items.money(each.amount)}"
        notices.notify([each.participant_id], message, entry.recorded_at)
        if billing.type == Type.FINAL:
            ledger.open_account(entry=entry, statement=each)
