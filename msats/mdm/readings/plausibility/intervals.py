"""Holds days of interval readings against their meter, and against their own history."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any

import numpy as np
from django.db.models import Q, QuerySet
from django.db.models.functions import Length

from msats.mdm.models import SMALL_DAY, IntervalDay
from msats.mdm.nem12.records import ENERGY_UNIT
from msats.mdm.readings import queries
from msats.mdm.readings.plausibility import limits, standing_data
from msats.mdm.readings.plausibility.columns import Columns, among, dates, join
from msats.mdm.readings.plausibility.flags import Against, Flag, flag_of, kwh
from msats.mdm.values import packing

NAMES = ("nmi", "suffix", "day", "delivery_id", "line", "datastream", "throughput")
_LARGE_DAY_NAMES = (*NAMES, "version", "intervals", "exponent", "size")
# So many days' values take about 100 MB once they are unpacked.
_AT_A_TIME = 50_000
_NO_READINGS = -1


def in_force(as_at: datetime | None) -> QuerySet[IntervalDay]:
    return IntervalDay.objects.as_at(as_at).filter(unit=ENERGY_UNIT)


def large_days(days: Collection[date], as_at: datetime | None, of: Q) -> Iterator[Columns]:
    """The only ones that can be implausible, in batches, each with its standing data."""
    large = in_force(as_at).filter(of, day__any=days, throughput__gt=SMALL_DAY)
    large = large.annotate(size=Length("packed")).order_by("nmi")
    remaining = large.values_list(*_LARGE_DAY_NAMES).iterator(_AT_A_TIME)
    while rows := list(islice(remaining, _AT_A_TIME)):
        found = standing_data.at_connected_points(Columns(_LARGE_DAY_NAMES, rows), as_at)
        if len(found):
            yield found


def settled(readings: Columns, as_at: datetime | None) -> Columns:
    return readings.where(standing_data.has_datastream(readings, queries.settled_streams(as_at)))


def beyond_the_meter(large: Columns, as_at: datetime | None) -> Iterator[Flag]:
    """Days with an interval of more energy than the connection can carry."""
    large.add(most=large.kw * (24 * limits.PER_KWH) // large.intervals)
    # Few need to be unpacked: no interval is larger than its day, or than its bytes can hold.
    largest = np.minimum(
        large.throughput, packing.ceiling(large.exponent, large.size, large.intervals)
    )
    if not len(suspects := settled(large.where(largest > large.most), as_at)):
        return
    stored = IntervalDay.objects.filter(
        among(set(suspects.nmi.tolist())), day__any=dates(suspects.day), throughput__gt=SMALL_DAY
    )
    # By version, since a correction may have come since the suspects were read.
    rows = stored.values_list("day", "nmi", "suffix", "version", "exponent", "packed")
    packed = {(row[0].toordinal(), *row[1:4]): (row[4], bytes(row[5])) for row in rows}
    for count in np.unique(suspects.intervals).tolist():
        alike = suspects.where(suspects.intervals == count)
        key_columns = (alike.day, alike.nmi, alike.suffix, alike.version)
        keys = zip(*(each.tolist() for each in key_columns), strict=True)
        sizes = np.abs(packing.unpack([packed[key] for key in keys], count))
        for row in np.flatnonzero(sizes.max(axis=1) > alike.most).tolist():
            detail = (
                f"has {kwh(sizes[row].max())} in interval {sizes[row].argmax() + 1}, "
                f"which is over the {alike.kw[row]:,} kW that such a connection can carry"
            )
            yield flag_of(alike, row, Against.METER, detail)


def beyond_the_history(large: Columns, as_at: datetime | None) -> Iterator[Flag]:
    """Days with many times the energy of the stream's highest earlier day."""
    window = limits.HISTORY_DAYS_BEFORE
    is_sent_out = standing_data.has_letter(large, limits.SENT_OUT_LETTERS)
    is_judged = standing_data.is_judged_by_history(large, is_sent_out)
    suspects = large.where(is_judged & (large.throughput > limits.HISTORY_FLOOR))
    # One earlier day is enough to excuse nearly all, so only the rest need their weeks read.
    one_day = _earlier(suspects, window[:1], as_at)[:, 0]
    suspects = suspects.where(suspects.throughput > one_day * limits.HISTORY_FACTOR)
    earlier = _earlier(suspects, window, as_at)
    highest = earlier.max(axis=1)
    is_over = (highest > 0) & (suspects.throughput > highest * limits.HISTORY_FACTOR)
    suspects, earlier = suspects.where(is_over), earlier[is_over]
    every_day = np.hstack([_earlier(suspects, range(1, window.start), as_at), earlier])
    has_history = (every_day != _NO_READINGS).sum(axis=1) >= limits.HISTORY_MIN_DAYS
    found = settled(suspects.where(has_history), as_at)
    for row, energy in enumerate(found.throughput.tolist()):
        detail = (
            f"has {kwh(energy)}, which is over {limits.HISTORY_FACTOR} times "
            "its highest day of the earlier weeks"
        )
        yield flag_of(found, row, Against.HISTORY, detail)


def _earlier(readings: Columns, days_before: Sequence[int], as_at: datetime | None) -> Any:
    """Each stream's energy so many days before: a row for a reading, and a column for a count."""
    wanted = readings.day[:, None] - np.array(days_before)
    energy = np.full(wanted.shape, _NO_READINGS)
    if not len(readings):
        return energy
    rows = in_force(as_at).filter(among(set(readings.nmi.tolist())), day__any=dates(wanted))
    if len(held := Columns.fetch(rows, "nmi", "suffix", "day", "throughput")):
        names = [np.char.add(each.nmi, each.suffix) for each in (readings, held)]
        numbers = np.unique(np.concatenate(names), return_inverse=True)[1]
        own, theirs = np.split(numbers * date.max.toordinal(), [len(readings)])
        cells, places = join((own[:, None] + wanted).ravel(), theirs + held.day)
        energy.flat[cells] = held.throughput[places]
    return energy
