"""A week of an NMI's readings, with their quality."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
from django.http import Http404

from msats.billing.statements.nmi_charges import default_run
from msats.console import charts
from msats.console.charts import Band
from msats.console.nmis.standing import Standing
from msats.console.pages.base import Panel, Viewer, aside, join
from msats.mdm.nem12.records import flags, last_day
from msats.mdm.readings import extracts
from registry.access import MeterDataAccess
from registry.admin.base import table
from registry.core.errors import Refused
from registry.core.market_time import DAY, PERIODS, WEEK, days

_QUALITIES = {"E": "Estimated", "F": "Final substitute", "N": "No data", "S": "Substituted"}


def panel(viewer: Viewer, standing: Standing) -> Panel:
    last = min(standing.day, standing.today - DAY)
    first = last - WEEK + DAY
    title, shown = f"Readings, {first} to {last}", list(days(first, last))
    try:
        held = extracts.extract(viewer.caller, standing.nmi, first, last, standing.as_at)
    except Http404:
        return Panel(title, aside("Your role does not let you see its meter data."))
    series: dict[str, Any] = defaultdict(lambda: np.full(len(shown) * PERIODS, np.nan))
    bands = []
    for day, values in (each for each in held.days() if each[0].stream.unit.base == "Wh"):
        offset, count = (day.day - first).days, day.stream.intervals
        kilowatts = np.repeat(np.array(values) / 10**6 * count / 24, PERIODS // count)
        series[day.stream.suffix][offset * PERIODS : (offset + 1) * PERIODS] = kilowatts
        start = offset * count
        for letter, alike in groupby(flags(day.quality, day.spans, count)):
            end = start + len(list(alike))
            if letter in _QUALITIES:
                bands.append(
                    Band(start / count / len(shown), end / count / len(shown), _QUALITIES[letter])
                )
            start = end
    chart = charts.lines(series, [f"{day:%a %-d %b}" for day in shown], "kW", bands)
    quality = aside("Every reading shown is actual.") if chart and not bands else ""
    rows = [
        (r.stream.suffix, r.from_date, last_day(r), r.quality, f"{r.quantity / 10**6:,.3f}")
        for r in held.readings
    ]
    accumulated = table(["Suffix", "From", "To", "Quality", "kWh"], rows, numbers=1) if rows else ""
    body = join(chart, quality, accumulated) or aside(
        "None is held for these days. Its metering data provider sends them."
    )
    return Panel(title, body, _explainable(viewer, standing, shown))


def _explainable(viewer: Viewer, standing: Standing, shown: list[date]) -> tuple[str, str] | None:
    """A link for the last of these days that has been settled, and that the viewer may see."""
    access = MeterDataAccess(viewer.caller, [standing.nmi])
    for day in reversed(shown) if viewer.may("settlement.view_run") else ():
        if access.has(standing.nmi, day, day) and any(a <= day <= b for a, b in standing.spans):
            with suppress(Refused):
                if run := default_run(day):
                    return f"Explain {day}", viewer.url("explain", run.pk, standing.nmi, day)
    return None
