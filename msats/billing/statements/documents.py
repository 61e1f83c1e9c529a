"""A statement as files and as a page, and a participant's download of a run."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

from django.db.models import QuerySet
from django.template.loader import render_to_string

from msats.billing import items
from msats.billing.models import Billing, Statement
from msats.billing.residue import report as residue_report
from msats.billing.statements import abbreviations, standings, wording
from msats.settlement.models import Run
from msats.settlement.reports import input_files, result_files
from msats.settlement.reports.network_billing import report as network_billing
from msats.settlement.reports.result_files import PERIOD_COLUMNS, Summary
from msats.settlement.runs import estimates
from registry.access import Caller
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Download, Sheet
from registry.core.market_time import iso

# Each adds files to a participant's download, given the run and the participant's ID.
more_downloads: list[Callable[[Run, str], Iterable[Download]]] = []


def visible(caller: Caller) -> QuerySet[Statement]:
    rows = caller.visible(Statement.objects.select_related("billing__run"))
    return rows if caller.is_operator else rows.filter(billing__is_issued=True)


def totals(statement: Statement) -> dict[str, Decimal]:
    """The amount of each line. Some lines are there even if they come to nothing."""
    zero, amounts = Decimal("0.00"), {}
    if statement.participant_id != OPERATOR:
        amounts = {items.ENERGY: zero, items.UFE: zero}
    for item in statement.lines.all():
        amounts[item.line] = amounts.get(item.line, Decimal()) + item.amount
    amounts.setdefault(items.FEES, zero)
    amounts.setdefault(items.GST, zero)
    return amounts


def all_statements(billing: Billing) -> Sheet:
    statements = billing.statements.order_by("participant_id").prefetch_related("lines")
    rows = (
        (statement.participant_id, line, amount)
        for statement in statements
        for line, amount in totals(statement).items()
    )
    return Sheet("statements.csv", ("participant_id", "line", "amount"), rows)


def as_sheet(statement: Statement) -> Sheet:
    who = statement.participant_id
    rows = [
        (who, each.line, each.amount, each.clause, defuse(each.detail))
        for each in statement.lines.all()
    ]
    for sentence in estimates.basis(statement.billing.run):
        rows.append((who, "estimate", Decimal("0.00"), "NER 3.15.15A", sentence))
    return Sheet(
        f"statement-{statement.pk}.csv",
        ("participant_id", "line", "amount", "clause", "detail"),
        rows,
    )


def title(billing: Billing) -> str:
    kind = billing.type
    if kind in Run.REVISIONS:
        kind = "special revised" if kind == Run.Type.SPECIAL else "routine revised"
    if billing.run.is_estimated and kind != Run.Type.ESTIMATE:
        kind = f"estimated {kind}"
    return f"{kind.capitalize()} statement"


def context(statement: Statement) -> dict:
    billing, run = statement.billing, statement.billing.run
    standing, lines, difference = (
        standings.of(statement),
        list(statement.lines.all()),
        statement.difference,
    )
    return {
        "statement": statement,
        "billing": billing,
        "run": run,
        "heading": title(billing),
        "estimate_basis": estimates.basis(run),
        "as_at": iso(run.as_at),
        "today": clock.today(),
        "standing": standing,
        "particulars": wording.particulars(standing),
        "make_up": wording.make_up(statement, lines),
        "lines": [(each, items.money(each.amount)) for each in lines],
        "total": items.money(statement.amount),
        "difference": None if difference is None else items.money(difference),
        "before": None if difference is None else items.money(statement.period_amount - difference),
    }


def as_page(statement: Statement) -> str:
    shown = context(statement)
    lines = (" ".join([each.title, each.detail, *each.working]) for each, _ in shown["lines"])
    terms = abbreviations.used_in(" ".join([*lines, *shown["estimate_basis"]]))
    return render_to_string("billing/printable.html", shown | {"terms": terms})


def summary(billing: Billing) -> Summary:
    is_revision = bool(billing.previous_id)
    header, rows = ["Participant", "Statement ($)"], []
    if is_revision:
        header.append("Difference ($)")
    for statement in billing.statements.order_by("participant_id"):
        row = [statement.participant_id, f"{statement.amount:,}"]
        if is_revision:
            row.append(f"{statement.difference or 0:,.2f}")
        rows.append(row)
    return header, rows


def _unit_costs(billing: Billing, payer: str = "") -> Sheet:
    rows = (
        (row.day, row.line, row.region, row.basis, *result_files.all_fixed(row.rate, 12))
        for row in billing.unit_costs.order_by("id").iterator()
        if payer not in row.exempt
    )
    return Sheet(
        "unit_costs.csv", ("settlement_date", "line", "region", "basis", *PERIOD_COLUMNS), rows
    )


def results(run: Run) -> Iterator[Sheet]:
    """Everything that `msats settle --out` writes."""
    yield from result_files.sheets(run)
    yield input_files.premises(run, Caller(OPERATOR))
    for billing in Billing.objects.filter(run=run):
        yield all_statements(billing)
        yield _unit_costs(billing)
    yield from residue_report.sheets(run, Caller(OPERATOR))
    # It reads every NMI's readings again, so the statements must not wait for it.
    yield network_billing.sheet(run, Caller(OPERATOR))


def download(run: Run, caller: Caller) -> Iterator[Download]:
    if caller.is_operator:
        yield from results(run)
        return
    yield from input_files.sheets(run, caller.participant_id)
    yield network_billing.sheet(run, caller)
    for statement in visible(caller).filter(billing__run=run):
        yield as_sheet(statement)._replace(name="statement.csv")
        yield _unit_costs(statement.billing, caller.participant_id)
    yield from residue_report.sheets(run, caller)
    for files in more_downloads:
        yield from files(run, caller.participant_id)
