"""A stream's average daily energy over its most recent 12 months of readings (MPA 3.5(d))."""

from collections.abc import Collection, Iterator
from datetime import date
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any

from django.db.models import Count, Sum

from msats.mdm.models import Consumption, IntervalDay
from msats.mdm.nem12.records import last_day
from msats.mdm.readings import consumption
from registry.core.market_time import DAY

YEAR = 365
# With fewer days of readings than this, a stream's average daily load is the better guide.
_ENOUGH_DAYS = 7
_PER_KWH = 10**6


def daily_kwh(day: date, nmis: Collection[str] | None = None) -> dict[tuple[str, str], float]:
    """By NMI and suffix, for the streams with enough readings before `day`."""
    among = {} if nmis is None else {"nmi__any": nmis}
    year = IntervalDay.objects.as_at(None).filter(
        day__gte=day - YEAR * DAY, day__lt=day, unit="Wh", **among
    )
    measured = year.values_list("nmi", "suffix").annotate(Sum("throughput"), days=Count("day"))
    found = {
        (nmi, suffix): float(total) / days / _PER_KWH
        for nmi, suffix, total, days in measured.filter(days__gte=_ENOUGH_DAYS).iterator()
    }
    # The last reading may be up to a year old, and its 12 months reach back from there.
    read = Consumption.objects.filter(
        to_date__range=(day - 2 * YEAR * DAY, day), unit="Wh", **among
    ).exclude(quality__startswith="E")
    columns = ("from_date", "to_date", "updated_at", "quality", "previous_read", "quantity")
    rows = read.order_by("nmi", "suffix").values_list("nmi", "suffix", *columns, named=True)
    for stream, own in groupby(rows.iterator(), attrgetter("nmi", "suffix")):
        readings = list(own)
        if (last := max(map(last_day, readings))) >= day - YEAR * DAY:
            runs = list(_runs_of_days(readings, first=last - (YEAR - 1) * DAY))
            if (days := sum(length for length, _ in runs)) >= _ENOUGH_DAYS:
                found[stream] = sum(energy for _, energy in runs) / days / _PER_KWH
    return found


def _runs_of_days(readings: list[Any], *, first: date) -> Iterator[tuple[int, float]]:
    """The length and energy of each run of days that the same readings are in force for."""
    edges = {max(first, edge) for each in readings for edge in (each.from_date, _after(each))}
    for start, end in pairwise(sorted(edges)):
        if in_force := consumption.in_force(readings, start):
            daily = sum(
                abs(each.quantity) / (_after(each) - each.from_date).days for each in in_force
            )
            yield (end - start).days, daily * (end - start).days


def _after(reading: Any) -> date:
    return last_day(reading) + DAY
