"""Across runs: what moved between two, and the trend in UFE."""

from collections import defaultdict
from typing import Any

import numpy as np
from django import forms

from msats.console import charts
from msats.console.admin.results import UFE_SIGN
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    aside,
    badge,
    form_html,
    found,
    join,
)
from msats.console.pages.money import parts, terms
from msats.console.pages.money.parts import Column, extra, number, over
from msats.settlement.analysis import run_comparison, ufe_sources
from msats.settlement.analysis import ufe_trends as trends
from msats.settlement.analysis.run_comparison import Comparison, Movement
from msats.settlement.models import Run
from registry.admin.base import table
from registry.core import clock
from registry.core.market_time import WEEK


def compare(viewer: Viewer, run: int) -> Page:
    new = found(Run.objects.filter(Run.COMPLETE, pk=run).first())
    others = Run.objects.filter(
        Run.COMPLETE, from_date__lte=new.to_date, to_date__gte=new.from_date
    ).exclude(pk=run)
    form = forms.Form(viewer.request.GET or None)
    form.fields["since"] = forms.TypedChoiceField(
        choices=[(each.pk, f"{each} ({each.type})") for each in others.order_by("-id")[:PAGE_SIZE]],
        coerce=int,
    )
    picker = (
        form_html(viewer.request, form, "Compare", method="get")
        if others
        else aside("No other run covers its days.")
    )
    page = Page(
        f"What moved in run {run}",
        [Panel("", picker)],
    )
    if not form.is_valid():
        return page
    comparison = Comparison(others.get(pk=form.cleaned_data["since"]), new)
    if comparison.size() > run_comparison.MAX_WAITED_NMI_DAYS:
        page.panels.append(
            Panel(
                "",
                aside(f"It is too large to wait for. Run: msats compare {comparison.old.pk} {run}"),
            )
        )
        return page

    def figures(each: Movement) -> list[str]:
        return [f"{getattr(each, name):z,.2f}" for name in run_comparison.FIGURES]

    moved = sorted(comparison.by_nmi(), key=lambda each: -each.size)[:PAGE_SIZE]
    summed = ([each.participant_id, *figures(each)] for each in comparison.by_participant())
    listed = (
        [viewer.link(each.nmi, "nmi", each.nmi), each.participant_id, *figures(each)]
        for each in moved
    )
    page.note = f"Amounts are in dollars. {comparison.note()}"
    page.panels += [
        Panel("By participant", table(["Participant", *run_comparison.TITLES], summed, numbers=8)),
        Panel(
            "The largest, by NMI",
            table(
                ["NMI", "Participant", *run_comparison.TITLES],
                listed,
                numbers=8,
                empty="Nothing moved.",
            ),
        ),
    ]
    return terms.spelled_out(page)


def ufe_trends(viewer: Viewer) -> Page:
    weeks = list(trends.weeks(clock.today() - 53 * WEEK))
    sundays = sorted({each.week for each in weeks})
    series = defaultdict[str, Any](lambda: np.full(len(sundays), np.nan))
    for each in weeks:
        series[each.local_area][sundays.index(each.week)] = (
            np.nan if each.percent is None else each.percent
        )
    rows = (
        (
            over(f"{each.local_area}, week from {each.week}", each.outlier.capitalize()),
            *(
                each.days,
                parts.mwh(each.load_mwh),
                parts.mwh(each.ufe_mwh),
                f"{each.benchmark:.2f}%",
            ),
            badge(_percent(each), "bad") if each.outlier else _percent(each),
        )
        for each in sorted(weeks, key=lambda each: each.week, reverse=True)
    )
    columns = [
        *(Column("Local area"), extra("Days"), extra("Load (MWh)"), number("UFE (MWh)")),
        *(extra("Benchmark"), number("UFE, of load")),
    ]
    body = join(
        parts.answer(_latest(weeks)),
        parts.paragraph(UFE_SIGN),
        charts.lines(series, sundays, "UFE, as % of load"),
        parts.money_table(columns, rows, empty="Each week that a run settles will be listed here."),
    )
    page = Page(
        "UFE trends", [Panel("", body)], "The last year, by local area and week (NER 3.15.5B)."
    )
    if sources := ufe_sources.sources(clock.today() - 53 * WEEK):
        advice = (
            (
                over(
                    f"{each.local_area}: {each.source}. {each.evidence}",
                    f"To see it better: {each.to_see_it} To reduce it: {each.to_reduce_it}",
                ),
                "" if each.mwh is None else parts.mwh(each.mwh),
            )
            for each in sources
        )
        listed = parts.money_table([Column("Source"), number("MWh that rest on it")], advice)
        page.panels.append(Panel("Sources and recommendations", listed))
    return terms.spelled_out(page)


def _percent(week: trends.Week) -> str:
    return "No load" if week.percent is None else f"{week.percent:z.2f}%"


def _latest(weeks: list[trends.Week]) -> str:
    if not weeks:
        return "No run has UFE yet."
    sunday = max(each.week for each in weeks)
    areas = [each for each in weeks if each.week == sunday]
    if unusual := [each for each in areas if each.outlier]:
        listed = ", ".join(f"{each.local_area} ({_percent(each)})" for each in unusual)
        return f"In the week from {sunday}, UFE was unusual in {listed}."
    return f"In the week from {sunday}, UFE was within the benchmark in every local area."
