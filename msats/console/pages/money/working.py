"""One NMI in a run: its days, and the working of one day or period."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django import forms
from django.http import Http404

from msats.billing.items import money
from msats.billing.statements import nmi_charges
from msats.console import charts
from msats.console.pages.base import Page, Panel, Viewer, aside, found, join
from msats.console.pages.money import breakdowns, parts, terms
from msats.console.pages.money.parts import Column, number, over
from msats.settlement.analysis.breakdowns import by_nmi
from msats.settlement.analysis.breakdowns.by_node import Selection, Sums
from msats.settlement.analysis.nmi_explanation.explanation import Explanation
from msats.settlement.calculation.amounts import to_cents
from registry import names
from registry.admin.base import table
from registry.core.market_time import PERIODS, period_times
from registry.models import Nmi


def _outcome(nmi: str, name: str, amount: Decimal, when: str) -> str:
    verb = "earned" if amount > 0 else "cost"
    return parts.answer(f"{nmi}'s energy {verb} {name} {money(abs(amount))} {when}.")


def _nmi_button(viewer: Viewer, nmi: str, day: date) -> list[tuple[str, str]]:
    """A participant may see what it was charged for even after it can no longer see the NMI."""
    is_visible = viewer.caller.visible(Nmi.objects.as_at(None).filter(nmi=nmi)).exists()
    may_open = is_visible and viewer.may("registry.view_nmi")
    return [("The NMI", viewer.url("nmi", nmi, on=day))] if may_open else []


def nmi_days(viewer: Viewer, run: int, participant_id: str, nmi: str) -> Page:
    name, case = parts.own_name(viewer, participant_id), parts.complete_run(run)
    whole, by_day = Sums(), defaultdict[date, Sums](Sums)
    for _, day, sums in by_nmi.daily(Selection(case, participant_id), [nmi]):
        whole.add(sums)
        by_day[day].add(sums)
    if not by_day:
        raise Http404
    rows = (
        [over(viewer.link(day, "explain", run, nmi, day), f"{day:%A}"), *breakdowns.cells(sums)]
        for day, sums in by_day.items()
    )
    footer = breakdowns.footer(breakdowns.added([s.cents for s in by_day.values()]), whole.cents)
    listed = parts.money_table([Column("Day"), *breakdowns.FIGURES], rows, footer)
    headline = _outcome(nmi, name, whole.cents.amount, f"from {min(by_day)} to {max(by_day)}")
    page = Page(
        f"{nmi} in run {run}",
        [
            Panel("", join(headline, parts.key_figures(breakdowns.energy_figures(whole)))),
            Panel("By day", join(aside("Choose a day to see its working."), listed)),
        ],
        f"{case.get_type_display()} run. Money owed is negative.",
        [
            (f"All of {participant_id}'s NMIs", viewer.url("nmi_amounts", run, participant_id)),
            *_nmi_button(viewer, nmi, max(by_day)),
        ],
    )
    return terms.spelled_out(page)


def explain(viewer: Viewer, run: int, nmi: str, day: date) -> Page:
    case = parts.complete_run(run, day)
    period = viewer.asked("period", forms.IntegerField(min_value=1, max_value=PERIODS))
    traced: Explanation = found(
        nmi_charges.explain(caller=viewer.caller, run=case, nmi=nmi, day=day, period=period)
    )
    steps = parts.money_table(
        [Column("Step", "short"), Column("How", "below aside"), number("Figure")],
        ((step.name, f"{step.detail} ({step.clause})", step.figure) for step in traced.steps),
    )
    when = f"period {period}, {period_times(period)}" if period else "the whole day"
    # A shadow knows who else trades a point, but not for how much.
    who = traced.participant_id if any(step.name == "Amount" for step in traced.steps) else ""
    headline = parts.answer(f"There is no amount for {nmi} on this day.")
    if who:
        name, amount = names.participants().get(who, who), to_cents([traced.amount])
        headline = _outcome(nmi, name, amount, f"in period {period}" if period else "on this day")
    mark = ", whose statements are estimated" if case.is_estimated else ""
    page = Page(
        f"{nmi} on {day}",
        [Panel("", headline), Panel(f"From reading to dollars: {when}", steps)],
        f"In {case.type} run {run}{mark}. Consumed energy and money owed are negative.",
        _nmi_button(viewer, nmi, day),
    )
    if period:
        page.buttons.append(("The whole day", viewer.url("explain", run, nmi, day)))
    if who and (viewer.caller.is_operator or viewer.caller.participant_id == who):
        page.buttons.append(("Its other days", viewer.url("nmi_days", run, who, nmi)))
    if traced.amounts is not None:
        page.panels.append(_periods(viewer, traced))
    return terms.spelled_out(page)


def _periods(viewer: Viewer, traced: Explanation) -> Panel:
    amounts = traced.amounts
    assert amounts is not None
    links = [
        viewer.link(f"{each:z.3f}", "explain", traced.run.pk, traced.nmi, traced.day, period=period)
        for period, each in enumerate(amounts.tolist(), 1)
    ]
    grid = ((name, *links[12 * hour : 12 * hour + 12]) for hour, name in enumerate(charts.HOURS))
    chart = charts.lines({"Amount": amounts}, charts.HOURS, "$ a period")
    listed = table(["From", *(f":{minute:02}" for minute in range(0, 60, 5))], grid, numbers=12)
    return Panel("Each period's amount", join(chart, aside("Choose one to trace it."), listed))
