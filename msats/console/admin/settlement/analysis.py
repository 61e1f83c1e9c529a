"""Across runs: what moved between two, and the trend in UFE."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from heapq import nlargest
from typing import Any

import numpy as np
from django import forms
from django.db.models import Q
from django.utils.text import capfirst

from msats.billing.items import cents, money
from msats.console import charts
from msats.console.admin.settlement.results import UFE_SIGN
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    aside,
    badge,
    form_html,
    join,
)
from msats.console.pages.money import parts, terms
from msats.console.pages.money.parts import Column, extra, number, over
from msats.settlement.analysis import run_comparison, ufe_sources
from msats.settlement.analysis import ufe_trends as trends
from msats.settlement.analysis.run_comparison import Comparison, Movement
from msats.settlement.models import Run
from registry import names
from registry.core import clock
from registry.core.market_time import WEEK

_CAUSES_IN_WORDS = {
    "standing_data": "standing data",
    "readings": "readings",
    "ufe": "UFE",
    "prices": "prices",
    "edition": "the edition of the calculation",
}


def compare(viewer: Viewer, run: int) -> Page:
    new = parts.complete_run(run)
    others = Run.objects.filter(
        Run.COMPLETE, from_date__lte=new.to_date, to_date__gte=new.from_date
    ).exclude(pk=run)
    estimates_last = others.alias(is_estimate=Q(type=Run.Type.ESTIMATE)).order_by(
        "is_estimate", "-id"
    )
    form = forms.Form(viewer.request.GET or None)
    form.fields["since"] = forms.TypedChoiceField(
        choices=[(each.pk, f"{each} ({each.type})") for each in estimates_last[:PAGE_SIZE]],
        coerce=int,
    )
    picker = (
        form_html(viewer.request, form, "Compare", method="get")
        if others.exists()
        else aside("No other run covers its days.")
    )
    page = Page(
        f"What moved in run {run}",
        [Panel("", picker)],
        "How each energy amount differs from another run's, and why. Money owed is negative.",
        [(f"Run {run}", viewer.url("admin:settlement_run_change", run))],
    )
    if not form.is_valid():
        return page
    comparison = Comparison(others.get(pk=form.cleaned_data["since"]), new)
    if comparison.size() > run_comparison.MAX_WAITED_NMI_DAYS:
        too_large = f"It is too large to wait for. Run: msats compare {comparison.old.pk} {run}"
        page.panels.append(Panel("", aside(too_large)))
        return page

    moved = nlargest(PAGE_SIZE, comparison.by_nmi(), key=lambda each: each.size)
    summed, everyone = list(comparison.by_participant()), names.participants()

    def whose(each: Movement) -> str:
        return names.with_name(each.participant_id, everyone)

    by_participant = _movements("Participant", ((whose(each), "", each) for each in summed))
    by_nmi = _movements("NMI", ((viewer.link(e.nmi, "nmi", e.nmi), whose(e), e) for e in moved))
    edition = comparison.changes_edition and aside(comparison.note())
    page.panels = [
        Panel("", join(parts.answer(_what_moved(comparison, summed, everyone)), picker)),
        Panel("By participant", join(by_participant, edition)),
        Panel("The largest, by NMI", by_nmi),
    ]
    return terms.spelled_out(page)


def _what_moved(comparison: Comparison, summed: list[Movement], everyone: dict[str, str]) -> str:
    since = f"Since run {comparison.old.pk}"
    most = max(summed, key=lambda each: abs(each.difference), default=None)
    if not (most and most.difference):
        return f"{since}, no participant's amount has moved."
    name = everyone.get(most.participant_id) or most.participant_id
    way = "better" if most.difference > 0 else "worse"
    return (
        f"{since}, {name} has moved most. It is {money(abs(most.difference))} {way} off, "
        f"{_main_cause(most)}."
    )


def _main_cause(moved: Movement) -> str:
    cause = max(run_comparison.CAUSES, key=lambda name: abs(getattr(moved, name)))
    return f"mainly from {_CAUSES_IN_WORDS[cause]}"


def _movements(first: str, rows: Iterable[tuple[str, str, Movement]]) -> str:
    """Each is a name, a remark and what moved. A phone has only the difference and its cause."""

    def cells(name: str, remark: str, moved: Movement) -> list[str]:
        cause = _main_cause(moved) if round(moved.size, 2) else ""
        figures = (money(cents(Decimal(getattr(moved, each)))) for each in run_comparison.FIGURES)
        return [over(name, capfirst(", ".join(filter(None, (remark, cause))))), *figures]

    columns = [number(t) if t == "Difference" else extra(t) for t in run_comparison.TITLES]
    return parts.money_table(
        [Column(first), *columns], (cells(*each) for each in rows), empty="Nothing moved."
    )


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
