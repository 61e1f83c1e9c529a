"""The reliability obligation: the gap periods, and the viewer's own figures for one."""

from collections.abc import Iterable
from decimal import Decimal

from msats.billing.items import money
from msats.billing.models.reliability import GapPeriod
from msats.billing.reliability import gap_periods, report, report_tables
from msats.console.pages.base import Page, Panel, Viewer, aside, facts, found, join
from msats.console.pages.money import parts
from msats.console.pages.money.parts import Column, extra, number, over
from msats.console.pages.money.terms import spelled_out
from registry import names
from registry.admin.base import table
from registry.core.errors import counted

_TITLE = "Reliability obligation"
# A phone leaves these out.
_DETAILS = {
    *("Run", "Metered", "Measured response", "Wholesale response", "Liable load"),
    *("Availability", "Usage", "On", "Issued", "GST"),
}


def listing(viewer: Viewer) -> Page:
    rows = (
        (
            over(
                viewer.link(gap.reference, "gap_period", gap.pk),
                f"{gap.region}, {gap.from_date} to {gap.to_date}",
            ),
            *(f"{mw.normalize():,f}" for mw in (gap.gap_mw, gap.forecast_mw)),
        )
        for gap in gap_periods.held(None).values()
    )
    columns = [Column("Gap period"), number("Gap (MW)"), extra("Forecast (MW)")]
    empty = "There is no gap period, so nobody is liable. The market operator loads each one."
    note = (
        "In a gap period, a region is forecast to be short of supply. Its large buyers must then "
        "hold contracts for their share of the peak (NER chapter 4A)."
    )
    return Page(_TITLE, [Panel("", parts.money_table(columns, rows, empty=empty))], note)


def gap_period(viewer: Viewer, number: int) -> Page:
    """`number` is the ID of any row that the gap period has had."""
    reference = found(GapPeriod.objects.filter(pk=number).first()).reference
    made = report.make(found(gap_periods.held(None).get(reference)), viewer.caller)
    everyone = names.participants()
    opening = parts.answer(_headline(viewer, made)), facts(report_tables.facts(made))
    panels = [Panel("", join(*opening, *map(aside, made.warnings)))]
    panels += (_panel(each, everyone) for each in report_tables.tables(made) if each.rows)
    panels += (Panel(title, _list(each)) for title, each in report_tables.workings(made))
    note = "Consumption and debts are positive here."
    return spelled_out(Page(f"Gap period {reference}", panels, note))


def _headline(viewer: Viewer, made: report.Report) -> str:
    liable = sum(each.is_liable for each in made.entities)
    who = "You are liable" if liable else "You are not liable"
    if viewer.caller.is_operator:
        who = f"{counted(liable, 'participant')} {'is' if liable == 1 else 'are'} liable"
    if not made.debts:
        return f"{who}. No debt has arisen."
    debts = money(sum((each.amount for each in made.debts), Decimal()))
    whose = "The debts come" if viewer.caller.is_operator else "Your debt comes"
    return f"{who}. {whose} to {debts}, before GST."


def _panel(shown: report_tables.Table, everyone: dict[str, str]) -> Panel:
    """Each of these tables begins with a participant."""
    columns = []
    for place, title in enumerate(shown.header):
        style = "number" if place >= len(shown.header) - shown.numbers else ""
        style = {"Day": "short", "Due": "short", "Why": "below"}.get(title, style)
        columns.append(extra(title, style) if title in _DETAILS else Column(title, style))
    rows = ([names.with_name(who, everyone), *rest] for who, *rest in shown.rows)
    return Panel(shown.title, parts.money_table(columns, rows))


def _list(sentences: Iterable[str]) -> str:
    return table([], ([each] for each in sentences), wraps=True)
