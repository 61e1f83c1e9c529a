"""The whole bill: the two totals, a chart by day, the causes by TNI, and the evidence."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from django import forms
from django.core.exceptions import PermissionDenied
from django.db.models import Max
from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html_join

from msats.billing.items import money
from msats.console import charts
from msats.console.admin.layout import render
from msats.console.admin.settlement.reconciliation.terms import (
    CAUSE_COLUMNS,
    SIGNS,
    TermsForm,
    cause_cells,
    main_cause,
    reconcile,
    url,
)
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Picker,
    Viewer,
    anchor,
    aside,
    badge,
    form_html,
    found,
    join,
    paged,
    show_refusal,
    tiles,
)
from msats.console.pages.money.parts import Column, answer, extra, money_table, number, over
from msats.console.pages.money.terms import spelled_out
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle, missing_inputs
from msats.shadow.models import BilledDay
from msats.shadow.reconciliation import by_nmi, comparison, evidence, workbook
from msats.shadow.reconciliation.by_node import BY_WEEK, NodeComparison
from msats.shadow.reconciliation.causes import CAUSES
from msats.shadow.reconciliation.comparison import Reconciliation
from registry import names
from registry.admin.base import route, table
from registry.api.base import download_document
from registry.core import clock
from registry.core.errors import Refused
from registry.core.market_time import DAY, WEEK, days, week_of


class DaysForm(forms.Form):
    from_date = Picker(label="From")
    to_date = Picker(label="To")


def choose_days(viewer: Viewer) -> Any:
    request = viewer.request
    last = BilledDay.objects.aggregate(last=Max("day"))["last"] or week_of(clock.today()) - DAY
    sunday = week_of(last)
    initial = {"from_date": sunday, "to_date": min(last, sunday + WEEK - DAY)}
    form = DaysForm(request.POST or None, initial=initial)
    if form.is_valid():
        try:
            run = comparison.current_run(*form.cleaned_data.values())
            if not (run or viewer.may("settlement.add_run")):
                raise PermissionDenied
            run = run or lifecycle.start(actor=request.user.get_username(), **form.cleaned_data)
            return redirect(viewer.url("reconciliation", run.pk))
        except Refused as refusal:
            show_refusal(form, refusal)
    latest = (
        (
            viewer.link(f"{run.from_date} to {run.to_date}", "reconciliation", run.pk),
            f"Run {run.pk}",
        )
        for run in Run.objects.filter(Run.COMPLETE).order_by("-id")[:10]
    )
    return Page(
        "Check a bill",
        [
            Panel("Which days", form_html(request, form, "Reconcile"), is_half=True),
            Panel("Earlier runs", table(["Days", ""], latest, empty="None yet."), is_half=True),
        ],
        "It settles those days from your own files, and holds the result against AEMO's figures.",
    )


def overview(viewer: Viewer, run: int) -> Any:
    started: Run = found(Run.objects.filter(pk=run).first())
    if started.outcome == "running":
        waiting = aside("The days are being settled. This page refreshes itself.")
        response = render(viewer.request, Page("Check a bill", [Panel("", waiting)]))
        response["Refresh"] = "2"
        return response
    run_page = reverse(route(Run, "change"), args=[run])
    if not started.is_complete:
        return redirect(run_page)
    result = reconcile(viewer, run)
    mood = "good" if result.agrees else "bad"
    page = Page(
        f"{started.shadow_of}'s bill, {started.from_date} to {started.to_date}",
        list(_panels(viewer, result, run_page)),
        join(
            badge("Agrees" if result.agrees else "Does not agree", mood),
            f" {SIGNS}",
        ),
        [("Download the evidence", url(viewer, "evidence", run)), ("Our run", run_page)],
    )
    if not comparison.is_current(started):
        again = viewer.link("Settle these days again", "reconcile")
        page.panels.insert(
            0, Panel("", aside(join("Files have been loaded since this run. ", again)))
        )
    return spelled_out(page)


def _panels(viewer: Viewer, result: Reconciliation, run_page: str) -> Iterator[Panel]:
    figures = [
        ("Our amount", money(result.our_total), "", run_page),
        ("AEMO's amount", money(result.their_total), "", "#by-day"),
        ("Difference", money(result.difference), "bad" if result.differing else "", "#by-tni"),
    ]
    sources = aside(f"AEMO's figures: {evidence.sources(result)}.")
    yield Panel("", join(answer(evidence.verdict(result)), sources))
    yield Panel("", tiles(figures))
    if doubts := [*missing_inputs.describe(result.missing_inputs), *result.warnings]:
        listed_doubts = [*doubts[:PAGE_SIZE], *missing_inputs.advice(result.missing_inputs)]
        yield Panel("In doubt", table([], ([each] for each in listed_doubts), wraps=True))
    yield from _by_day(result)
    yield Panel("Causes by TNI", join(_mark("by-tni"), _by_tni(result)))
    listed = [node for node in result.nodes if _has_a_cause(result, node)] or result.nodes
    page, pager = paged(viewer.request, sorted(listed, key=lambda node: -abs(node.difference)))
    rows = (
        (
            over(
                anchor(
                    f"{node.day} {node.tni}",
                    url(viewer, "reconciled_tni", result.run.pk, node.day, node.tni),
                ),
                main_cause(node.causes, result.tolerance),
            ),
            *map(money, (node.our_amount, node.their_amount, node.difference)),
            *cause_cells(node.causes, result.tolerance),
        )
        for node in page
    )
    columns = [Column("Day and TNI"), extra("Ours"), extra("AEMO's"), number("Difference")]
    empty = "AEMO's files cover none of these days."
    body = money_table([*columns, *CAUSE_COLUMNS], rows, empty=empty)
    yield Panel("Largest differences first", join(body, pager))
    terms = TermsForm(initial={"tolerance": result.tolerance, "version": result.version})
    yield Panel("Compare on other terms", form_html(viewer.request, terms, "Compare", method="get"))


def _mark(name: str) -> str:
    return format_html_join("", '<span id="{}"></span>', [(name,)])


def _has_a_cause(result: Reconciliation, node: NodeComparison) -> bool:
    return any(
        abs(amount) > result.tolerance for amount in (node.difference, *node.causes.values())
    )


def _by_day(result: Reconciliation) -> Iterator[Panel]:
    """A day that AEMO's files do not cover leaves a gap."""
    shown = list(days(result.run.from_date, result.run.to_date))
    ours, theirs = np.zeros(len(shown)), np.full(len(shown), np.nan)
    for day, amounts in result.run.node_days.values_list("day", "amount").iterator():
        ours[shown.index(day)] += amounts.sum()
    for node in (each for each in result.nodes if each.source != BY_WEEK):
        place = shown.index(node.day)
        theirs[place] = np.nan_to_num(theirs[place]) + node.theirs.amount.sum()
    labels = [f"{day:%a %-d %b}" for day in shown]
    chart = charts.lines({"Ours": ours, "AEMO's": theirs}, labels, "$ a day")
    yield Panel("By day", join(_mark("by-day"), chart), is_half=True)
    if chart := charts.lines({"AEMO's less ours": (theirs - ours).round(2)}, labels, "$ a day"):
        yield Panel("The difference by day", chart, is_half=True)


def _by_tni(result: Reconciliation) -> str:
    totals: dict[str, dict[str, Decimal]] = defaultdict(lambda: dict.fromkeys(CAUSES, Decimal()))
    for node in result.nodes:
        for cause, amount in node.causes.items():
            totals[node.tni][cause] += amount
    ordered = sorted(totals, key=lambda tni: (-sum(map(abs, totals[tni].values())), tni))
    places = names.tnis(result.run.to_date)
    rows = (
        (
            over(names.with_name(tni, places), main_cause(totals[tni], result.tolerance)),
            money(sum(totals[tni].values(), Decimal())),
            *cause_cells(totals[tni], result.tolerance),
        )
        for tni in ordered[:PAGE_SIZE]
    )
    return money_table([Column("TNI"), number("Difference"), *CAUSE_COLUMNS], rows)


def download(viewer: Viewer, run: int) -> HttpResponseBase | Page:
    result = reconcile(viewer, run)
    try:
        nmis = by_nmi.while_waiting(result, by_nmi.wanted(result))
    except Refused as refusal:
        return Page("Download the evidence", [Panel("", aside(refusal))])
    return download_document(workbook.write(result, nmis), workbook.CONTENT_TYPE)
