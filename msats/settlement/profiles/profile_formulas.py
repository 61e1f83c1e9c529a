"""A local area's three profiles, from its sums of loss-adjusted load.

five-minute  the energy entering the area, less the load that five-minute meters record
controlled   the controlled load profile that was loaded, or else the sample meters' load
net system   the five-minute profile, less longer interval readings and controlled load
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from msats.settlement.calculation import spreading
from msats.settlement.calculation.spreading import Shape
from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS

# The terms that shards sum, along with each `controlled_term`.
ENTERING = "entering"
INFLOW_UNKNOWN = "unknown"
FIVE_MINUTE = "five-minute"
LONGER_CONSUMED = "longer"
LONGER_SENT_OUT = "sent out"
SAMPLE_SHAPE = "sample"
LOADED_SHAPE = "loaded"

# One area's day, by term and number of intervals.
DaySums = dict[tuple[str, int], Floats]


class DayProfiles(NamedTuple):
    """A profile is None on a day that lacks its readings."""

    day: date
    five_minute: Floats | None
    controlled: Floats | None
    net_system: Floats | None


def controlled_term(first_ordinal: int, last_ordinal: int) -> str:
    """The term for the controlled load that was read over some days."""
    return f"{first_ordinal} {last_ordinal}"


def _controlled_days(term: str) -> tuple[date, date] | None:
    """The days of a `controlled_term`, or None for any other term."""
    if not term[0].isdecimal():
        return None
    first, last = term.split()
    return date.fromordinal(int(first)), date.fromordinal(int(last))


def build(sums_by_day: dict[date, DaySums]) -> Iterator[DayProfiles]:
    controlled = {day: _controlled(sums) for day, sums in sums_by_day.items()}
    controlled_shape = Shape(
        {day: spreading.weights(load) for day, load in controlled.items() if load is not None}
    )
    for day, sums in sums_by_day.items():
        five_minute, net_system = _five_minute(sums), None
        if five_minute is not None:
            net_system = _net_system(day, sums, five_minute, controlled_shape)
        yield DayProfiles(day, five_minute, controlled[day], net_system)


def _controlled(sums: DaySums) -> Floats | None:
    loaded = _spread_evenly(sums, LOADED_SHAPE)
    return _spread_evenly(sums, SAMPLE_SHAPE) if loaded is None else loaded


def _five_minute(sums: DaySums) -> Floats | None:
    entering = _spread_evenly(sums, ENTERING)
    if entering is None or (INFLOW_UNKNOWN, PERIODS) in sums:
        return None
    return entering - sums.get((FIVE_MINUTE, PERIODS), 0)


def _net_system(day: date, sums: DaySums, five_minute: Floats, controlled: Shape) -> Floats:
    sent_out = _spread_evenly(sums, LONGER_SENT_OUT)
    net_system = five_minute - (0 if sent_out is None else sent_out)
    for (term, intervals), series in sums.items():
        if term == LONGER_CONSUMED:
            # Each interval's load is spread over its periods by the five-minute profile.
            weights = spreading.or_flat(spreading.weights(five_minute)).reshape(intervals, -1)
            net_system -= (series[:, None] * weights / weights.sum(axis=1)[:, None]).ravel()
        elif read_over := _controlled_days(term):
            first, last = read_over
            if controlled.touches(first, last):
                net_system -= series[0] * np.diff(controlled.reached(first, last, day))
    return net_system


def _spread_evenly(sums: DaySums, wanted: str) -> Floats | None:
    """A term's sums, whatever their intervals, over five-minute periods."""
    spread = [
        np.repeat(series / (PERIODS // intervals), PERIODS // intervals)
        for (term, intervals), series in sums.items()
        if term == wanted
    ]
    return np.sum(spread, axis=0) if spread else None
