"""The prices, flows and ancillary service figures that a write states or replaces."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q

from msats.billing.models import DispatchDay, FlowDay
from msats.mdm.models import Price
from registry.admin.base import table
from registry.admin.previews import parties
from registry.admin.previews.parties import Days
from registry.admin.previews.preview import Preview, Section
from registry.admin.previews.sentences import MAX_SHOWN
from registry.core.market_time import PERIOD, day_of


class _Figures(NamedTuple):
    """One day of one thing. `before` and `after` have the values that were replaced."""

    day: date
    what: str
    # Empty if it can change every region's bills.
    region: str
    before: list[float]
    after: list[float]


def describe(preview: Preview) -> None:
    if not (preview.may_state_figures and preview.times):
        return
    written = Q(recorded_at__in=preview.times) | Q(superseded_at__in=preview.times)
    found = sorted([*_prices(written), *_days_of_figures(written)])
    preview.rests_on(found)
    days = defaultdict(list)
    for each in found:
        days[each.region].append(each.day)
    for region, own in days.items():
        parties.sharing(preview, "region", {region}, Days(min(own), max(own), is_billed=True))
    if replaced := [each for each in found if each.before]:
        preview.ask_why()
        rows = (
            (each.day, each.what, len(each.before), *(f"{np.mean(v):,.2f}" for v in each[-2:]))
            for each in replaced[:MAX_SHOWN]
        )
        header = ["Day", "Figure", "Periods", "Mean before", "Mean after"]
        preview.sections.append(Section("Figures replaced", table(header, rows, numbers=3)))


def _prices(written: Q) -> Iterator[_Figures]:
    old, new = dict[tuple, float](), dict[tuple, float]()
    rows = Price.objects.filter(written).order_by("ends_at")
    for region, source, ends_at, rrp, superseded_at in rows.values_list(
        "region", "source", "ends_at", "rrp", "superseded_at"
    ).iterator():
        (old if superseded_at else new)[region, source, ends_at] = float(rrp)
    found: dict[tuple[date, str], _Figures] = {}
    for key, price in new.items():
        day, region = day_of(key[2] - PERIOD), key[0]
        own = found.setdefault(
            (day, region), _Figures(day, f"{region} price ($/MWh)", region, [], [])
        )
        if key in old:
            own.before.append(old[key])
            own.after.append(price)
    yield from found.values()


def _days_of_figures(written: Q) -> Iterator[_Figures]:
    series: dict[tuple[date, str], dict[bool, Any]] = defaultdict(dict)
    for figure in DispatchDay.objects.filter(written).iterator():
        what = f"{figure.name} {figure.service}: {figure.get_measure_display()}"
        series[figure.day, what][bool(figure.superseded_at)] = figure.series
    for flow in FlowDay.objects.filter(written).iterator():
        what = f"{flow.interconnector} flow (MWh), from {flow.get_source_display()}"
        series[flow.day, what][bool(flow.superseded_at)] = flow.mwh
    for (day, what), versions in series.items():
        old, new = (np.asarray(versions.get(is_old, np.nan)) for is_old in (True, False))
        old, new = np.broadcast_arrays(old, new)
        is_replaced = ~np.isnan(old) & ~np.isnan(new) & (old != new)
        yield _Figures(day, what, "", old[is_replaced].tolist(), new[is_replaced].tolist())
