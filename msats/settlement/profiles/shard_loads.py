"""One shard's part of a day's profiles: exact sums of load, by local area and term.

Only top-level points' own meters count, since those already take in whatever is behind them.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msats.settlement.calculation import energy
from msats.settlement.calculation.energy import Flow, Kind, Points, Streams
from msats.settlement.calculation.sums import Mask, Series
from msats.settlement.inputs.day_readings import DayReadings
from msats.settlement.inputs.standing_data import is_controlled
from msats.settlement.models import Substitution
from msats.settlement.profiles import profile_formulas as formulas
from registry.core.market_time import PERIODS


class SumKey(NamedTuple):
    """What a sum is of. `profile_formulas` names the terms."""

    term: str
    intervals: int
    area: str
    dlf: int


class _Load(NamedTuple):
    """The load of some alike streams at one kind of point, in one area."""

    kind: int
    area: str
    tni2: str
    intervals: int
    dlf: int
    sent_out: bool
    series: Series

    def key(self, term: str) -> SumKey:
        return SumKey(term, self.intervals, self.area, self.dlf)


def sum_day(
    readings: DayReadings, top_level: Mask, area_by_tni: dict[str, str]
) -> list[tuple[SumKey, Series]]:
    return [
        *_interval_loads(readings, top_level, area_by_tni),
        *_unknown_inflows(readings, area_by_tni),
        *_controlled_readings(readings, top_level),
        *_controlled_shapes(readings),
    ]


def shape_streams(points: Points, streams: Streams) -> Mask:
    """The streams of sample meters, and those that hold a loaded controlled load profile."""
    owners = streams.point
    is_shape = (points.classification == "SAMPLE")[owners] | streams.is_profile
    is_load = (streams.flow != Flow.SENT_OUT) & ~streams.accumulated
    is_active = (points.own & (points.status == "A"))[owners]
    return np.asarray(is_shape & is_load & is_active)


def _sum_loads(readings: DayReadings, chosen_streams: Mask) -> Iterator[_Load]:
    labels, groups = readings.points.by_area
    for intervals in {part.values.shape[1] for part in readings.parts}:
        parts = (part for part in readings.parts if part.values.shape[1] == intervals)
        metered = energy.metered(readings.points, readings.streams, parts, chosen_streams)
        keys, sums = energy.add_up(metered, groups)
        for (group, dlf, sent_out), series in zip(keys, sums, strict=True):
            kind, area, tni2 = labels[group]
            yield _Load(kind, area, tni2, intervals, dlf, sent_out, -series)


def _interval_loads(
    readings: DayReadings, top_level: Mask, area_by_tni: dict[str, str]
) -> Iterator[tuple[SumKey, Series]]:
    for load in _sum_loads(readings, top_level[readings.streams.point]):
        if load.kind == Kind.CROSS_BOUNDARY:
            # What leaves its own area enters the other.
            key = load.key(formulas.ENTERING)
            yield key, -load.series
            yield key._replace(area=area_by_tni[load.tni2]), load.series
        elif load.kind == Kind.BULK:
            yield load.key(formulas.ENTERING), load.series
        elif load.intervals == PERIODS:
            yield load.key(formulas.FIVE_MINUTE), load.series
        elif load.sent_out:
            yield load.key(formulas.LONGER_SENT_OUT), load.series
        else:
            yield load.key(formulas.LONGER_CONSUMED), load.series


def _unknown_inflows(
    readings: DayReadings, area_by_tni: dict[str, str]
) -> Iterator[tuple[SumKey, Series]]:
    """Marks the areas with a boundary point that has no interval readings, nor a like day's."""
    points, streams = readings.points, readings.streams
    accumulated = streams.point[readings.accumulations["stream"]]
    balanced = (g.stream for g in readings.gaps if g.method == Substitution.Method.AREA_BALANCE)
    lacking = streams.point[[*readings.lacking, *balanced]]
    for point in {*lacking, *accumulated[points.boundary[accumulated]]}:
        if points.boundary[point]:
            for tni in filter(None, (points.tni[point], points.tni2[point])):
                key = SumKey(formulas.INFLOW_UNKNOWN, PERIODS, area_by_tni[tni], dlf=0)
                yield key, np.zeros(PERIODS, np.int64)


def _controlled_readings(readings: DayReadings, top_level: Mask) -> Iterator[tuple[SumKey, Series]]:
    """Accumulated controlled load, by the days that it was read over. Each is one interval."""
    points, streams, accumulations = readings.points, readings.streams, readings.accumulations
    owners = streams.point[accumulations["stream"]]
    is_customer = top_level & (points.kind == Kind.DISTRIBUTION)
    is_load = (accumulations["total"] > 0) & is_customer[owners]
    totals: Counter[tuple[int, int, str, int]] = Counter()
    for reading, point in zip(accumulations[is_load].tolist(), owners[is_load], strict=True):
        stream, total, first, last = reading
        if is_controlled(streams.suffix[stream]):
            totals[first, last, points.area[point], int(points.dlf[point])] += total
    for (first, last, area, dlf), total in totals.items():
        series = np.zeros(PERIODS, np.int64)
        series[0] = total
        yield SumKey(formulas.controlled_term(first, last), 1, area, dlf), series


def _controlled_shapes(readings: DayReadings) -> Iterator[tuple[SumKey, Series]]:
    points = readings.points
    shapes = shape_streams(points, readings.streams)
    shapes[[gap.stream for gap in readings.gaps if gap.method == Substitution.Method.ZERO]] = False
    is_sample = (points.classification == "SAMPLE")[readings.streams.point]
    sources = {
        formulas.SAMPLE_SHAPE: shapes & is_sample,
        formulas.LOADED_SHAPE: shapes & ~is_sample,
    }
    for term, chosen_streams in sources.items():
        if chosen_streams.any():
            for load in _sum_loads(readings, chosen_streams):
                yield load.key(term), load.series
