"""A statement as files and as a page, and a participant's download of a run."""

from collections.abc import Iterator
from decimal import Decimal

from django.db.models import QuerySet
from django.template.loader import render_to_string

from msats.billing import items
from msats.billing.models import Billing, Statement
from msats.settlement.models import Run
from msats.settlement.reports import input_files, result_files
from msats.settlement.reports.result_files import PERIOD_COLUMNS, Summary
from registry.access import Caller
from registry.codes import OPERATOR
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Sheet
from registry.core.market_time import iso
from registry.models import Participant

# Every participant's statement has these, even if they come to nothing.
_ALWAYS = (items.ENERGY, items.UFE, items.FEES, items.GST)


def visible(caller: Caller) -> QuerySet[Statement]:
    rows = caller.visible(Statement.objects.select_related("billing__run"))
    return rows if caller.is_operator else rows.filter(billing__is_issued=True)


def totals(statement: Statement) -> dict[str, Decimal]:
    """The amount of each line."""
    found = (
        {} if statement.participant_id == OPERATOR else dict.fromkeys(_ALWAYS[:2], Decimal("0.00"))
    )
    for each in statement.lines.all():
        found[each.line] = found.get(each.line, Decimal()) + each.amount
    return found | {line: Decimal("0.00") for line in _ALWAYS[2:] if line not in found}


def all_statements(billing: Billing) -> Sheet:
    statements = billing.statements.order_by("participant_id").prefetch_related("lines")
    rows = ((each.participant_id, *line) for each in statements for line in totals(each).items())
    return Sheet("statements.csv", ("participant_id", "line", "amount"), rows)


def as_sheet(statement: Statement) -> Sheet:
    rows = (
        (statement.participant_id, each.line, each.amount, each.clause, defuse(each.detail))
        for each in statement.lines.all()
    )
    return Sheet(
        f"statement-{statement.pk}.csv",
        ("participant_id", "line", "amount", "clause", "detail"),
        rows,
    )


def title(billing: Billing) -> str:
    names = {
        Run.Type.SPECIAL: "Special revised",
        **dict.fromkeys(Run.ROUTINE_REVISIONS, "Routine revised"),
    }
    return f"{names.get(Run.Type(billing.type), billing.type.capitalize())} statement"


def context(statement: Statement) -> dict:
    billing, run = statement.billing, statement.billing.run
    known = Participant.objects.as_at(run.as_at).filter(participant_id=statement.participant_id)
    moved = statement.difference
    return {
        "statement": statement,
        "billing": billing,
        "run": run,
        "heading": title(billing),
        "as_at": iso(run.as_at),
        "participant": known.filter(from_date__lte=run.to_date).order_by("from_date").last(),
        "lines": [(each, items.money(each.amount)) for each in statement.lines.all()],
        "total": items.money(statement.amount),
        "difference": None if moved is None else items.money(moved),
        "before": None if moved is None else items.money(statement.period_amount - moved),
    }


def as_page(statement: Statement) -> str:
    return render_to_string("billing/printable.html", context(statement))


def summary(billing: Billing) -> Summary:
    statements = billing.statements.order_by("participant_id")
    is_revision = bool(billing.previous_id)
    return ["Participant", "Statement ($)", *["Difference ($)"] * is_revision], [
        [each.participant_id, f"{each.amount:,}", *[f"{each.difference or 0:,.2f}"] * is_revision]
        for each in statements
    ]


def _unit_costs(billing: Billing) -> Sheet:
    rows = (
        (row.day, row.line, row.region, row.basis, *result_files.all_fixed(row.rate, 12))
        for row in billing.unit_costs.order_by("id").iterator()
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


def download(run: Run, caller: Caller) -> Iterator[Sheet]:
    if caller.is_operator:
        yield from results(run)
        return
    yield from input_files.sheets(run, caller.participant_id)
    for statement in visible(caller).filter(billing__run=run):
        yield as_sheet(statement)._replace(name="statement.csv")
        yield _unit_costs(statement.billing)
