"""Holds days of interval readings against their meter, and against their own history."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any

import numpy as np
from django.db.models import (
    BooleanField,
    Case,
    Count,
    DateField,
    F,
    Func,
    Max,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    When,
)
from django.db.models.functions import NullIf

from msats.mdm.models import SMALL_DAY, IntervalDay
from msats.mdm.nem12.records import ENERGY_UNIT
from msats.mdm.readings import queries
from msats.mdm.readings.plausibility import limits
from msats.mdm.readings.plausibility.flags import Against, Flag, kwh
from msats.mdm.values import packing
from registry.core.market_time import DAY

IDENTITY = ("nmi", "suffix", "day", "delivery_id", "line")
_UNPACKED_AT_A_TIME = 2000


def in_force(as_at: datetime | None) -> QuerySet[IntervalDay]:
    return IntervalDay.objects.as_at(as_at).filter(unit=ENERGY_UNIT)


def large_days(days: Collection[date], as_at: datetime | None, of: Q) -> QuerySet[IntervalDay]:
    """The only ones that can be implausible. An index finds them without reading the rest."""
    return in_force(as_at).filter(of, day__any=days, throughput__gt=SMALL_DAY)


def judged(large: QuerySet, as_at: datetime | None) -> Any:
    """Those that a run would settle, with their NMI's `classification`."""
    settled = large.filter(limits.is_among(queries.settled_streams(as_at), "suffix", "datastream"))
    return settled.annotate(classification=limits.of_point(F("classification"), as_at))


def beyond_the_meter(large: QuerySet, as_at: datetime | None) -> Iterator[Flag]:
    """Days with an interval of more energy than the connection can carry."""
    rows = judged(large, as_at).annotate(kw=limits.power_kw(as_at))
    # No interval can be over the limit unless the whole day is, so few need to be unpacked.
    rows = rows.filter(throughput__gt=F("kw") * (24.0 * limits.PER_KWH) / F("intervals"))
    names = (*IDENTITY, "classification", "kw", "intervals", "exponent", "packed")
    remaining = rows.values_list(*names, named=True).iterator(_UNPACKED_AT_A_TIME)
    while batch := list(islice(remaining, _UNPACKED_AT_A_TIME)):
        by_count = defaultdict(list)
        for row in batch:
            by_count[row.intervals].append(row)
        for count, alike in by_count.items():
            sizes = np.abs(packing.unpack([(row.exponent, row.packed) for row in alike], count))
            most = np.array([row.kw for row in alike]) * (24 * limits.PER_KWH) // count
            for place in np.flatnonzero(sizes.max(axis=1) > most):
                if (row := alike[place]).classification:
                    detail = (
                        f"has {kwh(sizes[place].max())} in interval {sizes[place].argmax() + 1}, "
                        f"which is over the {row.kw:,} kW that such a connection can carry"
                    )
                    yield flag(row, Against.METER, detail)


def _is_days_before(counts: range) -> Func:
    """Each day is named, and not their range, since the table's index begins with the day."""
    series = f"generate_series({counts[0]}, {counts[-1]})"
    template = f"ARRAY(SELECT %(expressions)s - n FROM {series} n)"
    named = Func(OuterRef("day"), template=template, output_field=DateField())
    return Func(
        F("day"),
        named,
        template="%(expressions)s)",
        arg_joiner=" = ANY(",
        output_field=BooleanField(),
    )


def beyond_the_history(
    large: QuerySet, as_at: datetime | None, days: Collection[date]
) -> Iterator[Flag]:
    """Days with many times the energy of the stream's highest earlier day."""
    window = limits.HISTORY_DAYS_BEFORE
    # The range spares the planner the other months' partitions.
    stream = in_force(as_at).filter(
        nmi=OuterRef("nmi"),
        suffix=OuterRef("suffix"),
        day__range=(min(days) - DAY * window.stop, max(days)),
    )

    def earlier(counts: range, figure: Count | Max) -> Subquery:
        rows = stream.filter(_is_days_before(counts)).values("nmi")
        return Subquery(rows.annotate(figure=figure).values("figure"))

    highest = Max("throughput")
    rows = large.filter(throughput__gt=limits.HISTORY_FLOOR).alias(
        week_before=earlier(window[:1], highest)
    )
    # The same day of the week before clears nearly all, at the cost of one row each.
    excused = Q(throughput__lte=F("week_before") * limits.HISTORY_FACTOR)
    rows = rows.annotate(
        highest=Case(When(excused, then=None), default=earlier(window, highest))
    ).filter(throughput__gt=NullIf(F("highest"), 0) * limits.HISTORY_FACTOR)
    rows = judged(rows, as_at).annotate(held=earlier(range(1, window.stop), Count("day")))
    for row in rows.values_list(*IDENTITY, "classification", "throughput", "held", named=True):
        is_sent_out = row.suffix[0] in limits.SENT_OUT_SUFFIXES
        kinds = limits.EXPORT_JUDGED_BY_HISTORY if is_sent_out else limits.JUDGED_BY_HISTORY
        if row.classification in kinds and row.held >= limits.HISTORY_MIN_DAYS:
            detail = (
                f"has {kwh(row.throughput)}, which is over {limits.HISTORY_FACTOR} times "
                "its highest day of the earlier weeks"
            )
            yield flag(row, Against.HISTORY, detail)


def flag(row: Any, against: Against, detail: str) -> Flag:
    """`row` has the columns of IDENTITY."""
    return Flag(row.nmi, row.suffix, (row.day,), against, detail, row.delivery_id, row.line)
