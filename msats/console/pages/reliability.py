"""The reliability obligation: the gap periods, and the viewer's own figures for one."""

from collections.abc import Iterable

from msats.billing.models.reliability import GapPeriod
from msats.billing.reliability import gap_periods, report, report_tables
from msats.console.pages.base import Page, Panel, Viewer, aside, facts, found, join
from msats.console.pages.money.terms import spelled_out
from registry.admin.base import table

_TITLE = "Reliability obligation"


def listing(viewer: Viewer) -> Page:
    gaps = list(gap_periods.held(None).values())
    shown = report_tables.listing(gaps)
    rows = (
        [viewer.link(gap.reference, "gap_period", gap.pk), *row[1:]]
        for gap, row in zip(gaps, shown.rows, strict=True)
    )
    body = table(shown.header, rows, numbers=shown.numbers, empty="There is no gap period.")
    return Page(_TITLE, [Panel("", body)], "Each reliability gap period (NER chapter 4A).")


def gap_period(viewer: Viewer, number: int) -> Page:
    """`number` is the ID of any row that the gap period has had."""
    reference = found(GapPeriod.objects.filter(pk=number).first()).reference
    made = report.make(found(gap_periods.held(None).get(reference)), viewer.caller)
    panels = [Panel("", join(facts(report_tables.facts(made)), *map(aside, made.warnings)))]
    for each in report_tables.tables(made):
        body = table(each.header, each.rows, numbers=each.numbers, wraps=not each.numbers)
        panels.append(Panel(each.title, body))
    panels += (Panel(title, _list(each)) for title, each in report_tables.workings(made))
    note = "Consumption and debts are positive here."
    return spelled_out(Page(f"Gap period {reference}", panels, note))


def _list(sentences: Iterable[str]) -> str:
    return table([], ([each] for each in sentences), wraps=True)
