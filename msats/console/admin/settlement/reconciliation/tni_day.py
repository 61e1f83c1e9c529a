"""One TNI on one day: the NMIs behind its difference, and both sides of each period."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from django.utils.html import format_html_join

from msats.billing.items import money
from msats.console import charts
from msats.console.admin.settlement.reconciliation.terms import (
    CAUSE_TITLES,
    SIGNS,
    cause_cells,
    reconcile,
    url,
)
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    aside,
    found,
    join,
    paged,
)
from msats.console.pages.money.parts import Column, answer, extra, key_figures, money_table, number
from msats.console.pages.money.terms import spelled_out
from msats.shadow.reconciliation import by_nmi
from msats.shadow.reconciliation.by_nmi import NmiDifference
from msats.shadow.reconciliation.by_node import BY_WEEK, NodeComparison
from msats.shadow.reconciliation.causes import CAUSES
from msats.shadow.reconciliation.comparison import Reconciliation
from registry.core.errors import Refused
from registry.core.market_time import period_times
from registry.models import Nmi

_NMI_CAUSES = {
    by_nmi.BILLED_NOT_OURS: "Billed, but not ours",
    by_nmi.OURS_NOT_BILLED: "Ours, but not billed",
    by_nmi.READINGS: "Other readings",
    by_nmi.LOSS_FACTORS: "Loss factors",
    by_nmi.UNEXPLAINED: "Not explained",
}
_LISTED_CANDIDATES, _CHARTED_NMIS = 20, 6


def page(viewer: Viewer, run: int, day: date, tni: str) -> Page:
    result = reconcile(viewer, run)
    node: NodeComparison = found(result.node(day, tni))
    causes = (f"Cause: {CAUSE_TITLES[each]}" for each in CAUSES)
    figures = [
        *(("Ours", money(node.our_amount)), ("AEMO's", money(node.their_amount))),
        *zip(causes, cause_cells(node.causes, result.tolerance), strict=True),
    ]
    headline = "AEMO's amount agrees with ours."
    if abs(node.difference) > result.tolerance:
        way = "better" if node.difference > 0 else "worse"
        headline = f"AEMO's figures leave you {money(abs(node.difference))} {way} off than ours do."
    summary = join(answer(headline), key_figures(figures))
    shown = Page(
        f"{tni} in the week from {day}" if node.source == BY_WEEK else f"{tni} on {day}",
        [Panel("", summary)],
        f"{SIGNS} AEMO's figures: {node.source} version {node.version}.",
        [("The whole bill", url(viewer, "reconciliation", run))],
    )
    if node.source == BY_WEEK:
        shown.panels.append(
            Panel("", aside("Load SET_ENERGY_TRANSACTIONS to see days and periods."))
        )
        return spelled_out(shown)
    if abs(node.causes["energy"]) > result.tolerance:
        shown.panels += _nmis(viewer, result, node)
    moved = {
        CAUSE_TITLES[c]: node.by_period[c] for c in CAUSES if abs(node.causes[c]) > result.tolerance
    }
    if chart := charts.lines(moved, charts.HOURS, "$ a period"):
        shown.panels.append(Panel("The causes by period", chart))
    shown.panels.append(Panel("Periods, largest difference first", _periods(viewer, node)))
    return spelled_out(shown)


def _nmis(viewer: Viewer, result: Reconciliation, node: NodeComparison) -> Iterator[Panel]:
    try:
        of_the_day = by_nmi.while_waiting(result, by_nmi.wanted(result, day=node.day))
    except Refused as refusal:
        yield Panel("The energy by NMI", aside(refusal))
        return
    own = sorted(
        (each for each in of_the_day if each.tni == node.tni), key=lambda e: -abs(e.amount)
    )
    listed = own[:PAGE_SIZE]
    points = Nmi.objects.as_at(result.run.as_at).on(node.day)
    named = {nmi for each in listed for nmi in (each.nmi, *each.candidates[:_LISTED_CANDIDATES])}
    known = set(points.filter(nmi__any=named).values_list("nmi", flat=True))

    def link(nmi: str, difference: NmiDifference) -> str:
        """To the period in which it differs most."""
        period = int(np.abs(difference.mwh).argmax()) + 1
        return (
            viewer.link(nmi, "explain", result.run.pk, nmi, node.day, period=period)
            if nmi in known
            else nmi
        )

    def row(each: NmiDifference) -> tuple:
        candidates = [(link(nmi, each),) for nmi in each.candidates[:_LISTED_CANDIDATES]]
        more = " and more" if len(each.candidates) > len(candidates) else ""
        could = (
            join(". It could be: ", format_html_join(" ", "{}", candidates), more)
            if candidates
            else ""
        )
        amount = ("about " if each.is_estimate else "") + money(each.amount)
        kwh = f"{each.mwh.sum() * 1000:z,.3f}"
        return link(each.nmi, each), _NMI_CAUSES[each.cause], join(each.detail, could), kwh, amount

    empty = "Load RM17 or RM21 for this day to see which NMIs."
    more = (
        aside(f"The {PAGE_SIZE} largest. The evidence has the rest.")
        if len(own) > PAGE_SIZE
        else ""
    )
    columns = [Column("NMI", "short"), extra("Cause", ""), Column("Why", "below")]
    body = money_table([*columns, extra("kWh"), number("Amount")], map(row, listed), empty=empty)
    yield Panel("The energy by NMI", join(body, more))
    series = {each.nmi or _NMI_CAUSES[each.cause]: each.mwh * 1000 for each in own[:_CHARTED_NMIS]}
    if chart := charts.lines(series, charts.HOURS, "kWh a period, AEMO's less ours"):
        yield Panel("Those NMIs by period", chart)


def _periods(viewer: Viewer, node: NodeComparison) -> str:
    ours, theirs = node.ours, node.theirs
    difference = theirs.amount - ours.amount
    page, pager = paged(
        viewer.request, np.argsort(-np.abs(difference).round(4), kind="stable").tolist()
    )
    columns = {
        "kWh": (1000 * (ours.ce + ours.asoe), 1000 * (theirs.ce + theirs.asoe), "z,.3f"),
        "UFE kWh": (1000 * ours.ufea, 1000 * theirs.ufea, "z,.3f"),
        "TLF": (ours.tlf, theirs.tlf, ".4f"),
        "RRP": (ours.rrp, theirs.rrp, "z,.2f"),
    }

    def row(place: int) -> list[str]:
        pairs = ((side[place], form) for *sides, form in columns.values() for side in sides)
        figures = ("" if np.isnan(value) else format(value, form) for value, form in pairs)
        return [f"{place + 1}, {period_times(place + 1)}", *figures, f"{difference[place]:z,.4f}"]

    sides = [extra(f"{side} {name}") for name in columns for side in ("Our", "AEMO's")]
    header = [Column("Period", "short"), *sides, number("Difference ($)")]
    return join(money_table(header, map(row, page)), pager)
