"""What a run was for, and a complete one's charts and figures."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from msats.billing.items import money
from msats.billing.residue import report as residue_report
from msats.billing.statements import documents
from msats.console import charts
from msats.console.pages.base import (
    PAGE_SIZE,
    Panel,
    Viewer,
    aside,
    join,
)
from msats.console.pages.money import parts, residue, statement
from msats.console.pages.money.parts import Column, extra, number
from msats.settlement.inputs import flagged_readings
from msats.settlement.models import Run
from registry import names
from registry.admin.base import table
from registry.core.errors import counted
from registry.core.market_time import PERIODS, days

_MAX_LINES, _MAX_CHARTED_DAYS = 7, 31
_PURPOSES: dict[str, str] = {
    Run.Type.TRIAL: "A trial, which makes no statements",
    Run.Type.ESTIMATE: "A night's estimate of the week so far, for prudentials",
    Run.Type.PRELIMINARY: "The week's preliminary statements",
    Run.Type.FINAL: "The week's final statements",
    Run.Type.REVISION0: "The first routine revision of the week's statements",
    Run.Type.REVISION1: "The second routine revision of the week's statements",
    Run.Type.REVISION2: "The last routine revision of the week's statements",
    Run.Type.SPECIAL: "A special revision of the week's statements",
}
UFE_SIGN = (
    "Unaccounted-for energy (UFE) is above zero when more energy entered a local area than its "
    "customers' meters recorded, and their retailers pay for it. Below zero, it is a credit."
)


def purpose(run: Run) -> str:
    if run.shadow_of:
        return f"To check {run.shadow_of}'s bill from its own files"
    if run.method:
        return f"To compare what the {run.method} method would give"
    if run.type in Run.BILLED and hasattr(run, "billing") and not run.billing.is_issued:
        return f"To work out the week's {run.type} statements, without issuing them"
    return _PURPOSES[run.type]


def opening(run: Run) -> Panel:
    totals = list(run.totals.all())
    amounts = [each.energy_amount for each in totals]
    paid, earned = (abs(sum((a for a in amounts if a * way > 0), Decimal())) for way in (-1, 1))
    headline = (
        f"It settled {counted(len(totals), 'participant')}. For energy, {money(paid)} is paid to "
        f"the market operator and {money(earned)} by it."
    )
    figures = [
        ("Consumed, with UFE (ACE)", f"{parts.mwh(-sum(t.ace_mwh for t in totals))} MWh"),
        ("Sent out (ASOE)", f"{parts.mwh(sum(t.asoe_mwh for t in totals))} MWh"),
    ]
    return Panel("", join(parts.answer(headline), parts.key_figures(figures)))


def _largest(series: dict[str, Any]) -> dict[str, Any]:
    ordered = sorted(series, key=lambda name: -np.abs(series[name]).sum())
    rest = (
        {"Others": sum(series[name] for name in ordered[_MAX_LINES:])}
        if ordered[_MAX_LINES:]
        else {}
    )
    return {name: series[name] for name in sorted(ordered[:_MAX_LINES])} | rest


def _charts(run: Run) -> tuple[str, str, str]:
    """Of price, net energy and UFE."""
    every_day = list(days(run.from_date, run.to_date))
    shown = every_day[:_MAX_CHARTED_DAYS]
    prices, power, ufe = (
        defaultdict[str, Any](lambda: np.zeros((len(shown), PERIODS))) for _ in range(3)
    )
    rows = run.node_days.filter(day__in=shown, saps=False).defer("tlf", "amount", "balance")
    for row in rows.iterator(200):
        prices[row.region][shown.index(row.day)] = row.rrp
        power[row.participant_id][shown.index(row.day)] += (row.ce + row.ufea + row.asoe) * 12
    for area, day, series in run.area_days.filter(day__in=shown).values_list(
        "local_area", "day", "ufe"
    ):
        ufe[area][shown.index(day)] = -series * 12_000
    labels = [f"{day:%a %-d %b}" for day in shown]
    cut = shown != every_day and aside(f"The chart has the first {len(shown)} days.")

    def chart(series: dict[str, Any], unit: str) -> str:
        drawn = charts.lines(_largest({n: own.ravel() for n, own in series.items()}), labels, unit)
        return drawn and join(drawn, cut)

    return chart(prices, "$/MWh"), chart(power, "MW"), chart(ufe, "kW")


def _local_areas(run: Run) -> str:
    """With the chart's signs. The Rules, and so the run's files, have them the other way."""
    columns = {
        "tme": extra("From transmission (TME)"),
        "ddme": extra("Less, to other areas (DDME)"),
        "adme": extra("Less, at customers' meters (ADME)"),
        "ufe": number("Unaccounted for (UFE)"),
    }
    if run.shadow_of:
        columns = {"admela": number("Own consumption"), "ufe": number("Own share of UFE")}
    totals: dict[str, Any] = defaultdict(float)
    for area, *series in run.area_days.values_list("local_area", *columns).iterator(200):
        totals[area] -= np.sum(series, axis=1)
    rows = ([area, *(f"{parts.mwh(each)} MWh" for each in totals[area])] for area in sorted(totals))
    listed = parts.money_table(
        [Column("Local area"), *columns.values()], rows, empty="No node is in a local area."
    )
    other_way = aside("The run's files follow the Rules, in which each has the opposite sign.")
    return join(listed, totals and other_way)


def _energy(viewer: Viewer, run: Run) -> str:
    everyone = names.participants()
    rows = (
        (
            viewer.link(
                names.with_name(each.participant_id, everyone),
                "participant",
                run.pk,
                each.participant_id,
            ),
            *(parts.mwh(-each.ace_mwh), parts.mwh(each.asoe_mwh), money(each.energy_amount)),
        )
        for each in run.totals.order_by("participant_id")
    )
    columns = [
        Column("Participant"),
        extra("Consumed (MWh)"),
        extra("Sent out (MWh)"),
        number("Amount"),
    ]
    return join(parts.money_table(columns, rows), aside("Money owed is negative."))


def panels(viewer: Viewer, run: Run) -> Iterator[Panel]:
    if viewer.may("billing.view_statement") and run.type != Run.Type.TRIAL:
        statements = documents.visible(viewer.caller).filter(billing__run=run)
        yield Panel("Statements", statement.table(viewer, statements.order_by("participant_id")))
    yield Panel("Energy", _energy(viewer, run))
    prices, power, ufe = _charts(run)
    for title, chart in (("Price", prices), ("Net energy: sent out is above zero", power)):
        if chart:
            yield Panel(title, chart, is_half=True)
    body = join(parts.paragraph(UFE_SIGN), ufe, _local_areas(run))
    yield Panel("Unaccounted-for energy", body, ("Trends", viewer.url("trends")))
    if viewer.may("billing.view_statement"):
        for billing in residue_report.visible(viewer.caller).filter(run=run):
            more = "Every week's", viewer.url("residues")
            yield Panel("Settlements residue", residue.parts(billing), more)
    if flagged := flagged_readings.seen_by(run)[:PAGE_SIZE]:
        doubts = (
            (viewer.link(f.nmi, "explain", run.pk, f.nmi, f.day), f.day, f.suffix, f.mdp, f.detail)
            for f in flagged
        )
        yield Panel(
            f"Flagged readings, up to the first {PAGE_SIZE}",
            table(["NMI", "Day", "Suffix", "MDP", "Why"], doubts, wraps=True),
        )
    if substituted := run.substitutions.order_by("day", "nmi", "suffix")[:PAGE_SIZE]:
        gaps = (
            (
                viewer.link(s.nmi, "explain", run.pk, s.nmi, s.day),
                s.day,
                s.suffix,
                s.method,
                s.mdp,
                f"{s.kwh:,.3f}",
            )
            for s in substituted
        )
        yield Panel(
            f"Substitutions, up to the first {PAGE_SIZE}",
            table(["NMI", "Day", "Suffix", "Method", "MDP", "kWh"], gaps, numbers=1),
        )
