"""The report of each week's settlements residue (NER 3.13.5A(b))."""

from msats.billing import items
from msats.billing.models import Billing
from msats.billing.residue import report
from msats.console.pages.base import Page, Panel, Viewer, found, join, paged
from msats.console.pages.money.parts import Column, answer, money_table, number, over
from msats.settlement.models import Run

_NOTE = "What the spot market leaves over, before GST. It goes to networks and unit holders."


def _headline(billing: Billing) -> str:
    total = report.total(billing)
    what = "left over" if total >= 0 else "fell short by"
    return answer(
        f"In the week from {billing.week}, the spot market {what} {items.money(abs(total))}."
    )


def _source(billing: Billing) -> str:
    unissued = "" if billing.is_issued else ", not issued"
    return f"{billing.type.capitalize()} run {billing.pk}{unissued}"


def listing(viewer: Viewer) -> Page:
    reports = report.visible(viewer.caller).exclude(type=Run.Type.ESTIMATE).order_by("-week", "-pk")
    page, pager = paged(viewer.request, reports)
    rows = (
        (
            over(viewer.link(row.week, "residue", row.pk), _source(row)),
            items.money(report.total(row)),
        )
        for row in page
    )
    empty = "None yet. A week's report comes with its final statements."
    body = money_table([Column("Week from"), number("Total")], rows, empty=empty)
    latest = reports.filter(is_issued=True).first()
    panel = Panel("", join(latest and _headline(latest), body, pager))
    return Page("Settlements residue", [panel], _NOTE)


def parts(billing: Billing) -> str:
    rows = [(report.title(part), items.money(part.amount)) for part in billing.residues.all()]
    total = "Total", items.money(report.total(billing))
    return money_table([Column("Part"), number("Amount")], rows, [total])


def of_run(viewer: Viewer, run: int) -> Page:
    billing = found(report.visible(viewer.caller).filter(pk=run).first())
    return Page(
        "Settlements residue",
        [Panel("", join(_headline(billing), parts(billing)))],
        f"{_source(billing)}. {_NOTE}",
        [("Each period, with the run's results", viewer.url("download", run))],
    )
