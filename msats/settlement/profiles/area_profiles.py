"""Builds each local area's profiles: shards sum their points, and one job joins the sums.

Only top-level points' own meters count, since those already take in whatever is behind them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime

import numpy as np
from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet

from msats.mdm.models import Consumption, IntervalDay
from msats.settlement.calculation import energy, spreading
from msats.settlement.calculation.energy import PER_MWH, UNITY, Flow, Kind, Points, Streams
from msats.settlement.calculation.spreading import Shape
from msats.settlement.calculation.sums import Floats, Indexes, Mask, Series, Wide, times, to_float
from msats.settlement.inputs import substitutions
from msats.settlement.inputs.day_readings import DayReadings, Gap, ReadingSource
from msats.settlement.inputs.standing_data import Scope, StandingData, is_controlled
from msats.settlement.models import AreaProfile, Run, Shard, ShardDay, Substitution
from registry import codes
from registry.core.market_time import DAY, PERIODS, days
from registry.models import Datastream, Nmi

# How far from the run a reading's period is profiled. Days beyond take the mean.
MAX_DAYS_OUTSIDE = 400
_LIKE_DAYS = 28
# What a sum is of. Those of controlled load readings are named by their first and last days.
_ENTERING, _UNKNOWN, _FINE, _LONGER, _SENT, _SAMPLE, _LOADED = (
    *("entering", "unknown", "five-minute", "longer", "sent out", "sample", "loaded"),
)
# The name of a sum, its number of intervals, its area and its loss factor.
Key = tuple[str, int, str, int]
Sums = dict[tuple[str, int], Floats]


def days_needed(first: date, last: date, as_at: datetime) -> tuple[list[date], list[date]]:
    """The days to build all profiles for, and those that need only controlled load's.

    There are none if all the data is five-minute data.
    """
    streams = Datastream.objects.as_at(as_at).during(first, last).filter(status="A")
    has_accumulations = streams.filter(Q(type="C") | Q(suffix__regex="^[0-9]")).exists()
    coarse = IntervalDay.objects.as_at(as_at).filter(intervals__lt=PERIODS)
    if (
        not has_accumulations
        and not coarse.filter(day__range=(first - _LIKE_DAYS * DAY, last)).exists()
    ):
        return [], []
    loaded = Datastream.objects.as_at(as_at).filter(nmi=OuterRef("nmi"), type="P")
    samples = Q(classification="SAMPLE") | Q(Exists(loaded))

    def read_on(period: tuple[date, date], points: Q) -> set[date]:
        nmis = set(Nmi.objects.as_at(as_at).filter(points).values_list("nmi", flat=True))
        read = IntervalDay.objects.as_at(as_at).filter(day__range=period, nmi__any=nmis)
        return set(read.values_list("day", flat=True).distinct())

    readings = Consumption.objects.filter(recorded_at__lte=as_at)
    near = _reach(readings, first, last)
    whole = {*days(first, last), *read_on(near, Q(classification__in=codes.BOUNDARY_CLASSES))}
    # Those days' net system load depends on controlled readings that may reach further still.
    far = _reach(readings.filter(suffix__regex="^[4-6]"), *near)
    return sorted(whole), sorted(read_on(far, samples) - whole)


def _reach(readings: QuerySet[Consumption], first: date, last: date) -> tuple[date, date]:
    """These days, and the rest of the periods of the readings that touch them."""
    touching = readings.filter(from_date__lte=last, to_date__gte=first)
    ends = touching.aggregate(start=Min("from_date"), end=Max("to_date"))
    limit = MAX_DAYS_OUTSIDE * DAY
    start, end = min(ends["start"] or first, first), max(ends["end"] or last, last)
    return max(start, first - limit), min(end, last + limit)


def _all_days(run: Run) -> list[date]:
    return sorted([*run.profile_days, *run.shape_days])


def sum_shard(shard: Shard) -> None:
    run = shard.run
    all_days, whole = _all_days(run), set(run.profile_days)
    standing = StandingData(
        all_days[0], all_days[-1], run.as_at, Scope(shard.from_nmi, shard.before_nmi)
    )
    source = ReadingSource(standing, run.as_at)
    for day in all_days:
        if run.has_been_cancelled():
            return
        points, streams = standing.on(day)
        top = (
            points.settled
            & (points.kind <= Kind.DISTRIBUTION)
            & (points.above < 0)
            & (day in whole)
        )
        needed = top.copy()
        needed[streams.point[_give_a_shape(points, streams)]] = True
        readings = source.read(day, needed)
        found = [*_loads(readings, top, standing.areas(day)), *_samples(readings)]
        sums = np.array([series for _, series in found], np.int64)
        ShardDay.store(shard=shard, day=day, keys=[key for key, _ in found], sums=sums)
        substitutions.record(
            run, readings, [g for g in readings.gaps if _shapes_only(run, readings, g)]
        )


def _give_a_shape(points: Points, streams: Streams) -> Mask:
    """The streams of sample meters, and those that hold a loaded controlled load profile."""
    owners = streams.point
    is_shape = (points.classification == "SAMPLE")[owners] | streams.is_profile
    is_load = (streams.flow != Flow.SENT_OUT) & ~streams.accumulated
    return np.asarray(is_shape & is_load & (points.own & (points.status == "A"))[owners])


def _shapes_only(run: Run, readings: DayReadings, gap: Gap) -> bool:
    """Whether a gap bears on a profile, and is not one that the run lists as it settles."""
    streams = readings.streams
    if (
        run.from_date <= readings.day <= run.to_date
        and readings.points.settled[streams.point[gap.stream]]
    ):
        return False
    return not streams.accumulated[gap.stream] or is_controlled(streams.suffix[gap.stream])


def _summed(
    readings: DayReadings, of: Mask, groups: Indexes
) -> Iterator[tuple[int, int, int, bool, Series]]:
    """Load by group, number of intervals, DLF and whether it is sent out."""
    for count in {part.values.shape[1] for part in readings.parts}:
        parts = (part for part in readings.parts if part.values.shape[1] == count)
        keys, sums = energy.add_up(
            energy.metered(readings.points, readings.streams, parts, of), groups
        )
        for (group, dlf, sent_out), series in zip(keys, sums, strict=True):
            yield group, count, dlf, sent_out, -series


def _loads(readings: DayReadings, top: Mask, areas: dict[str, str]) -> Iterator[tuple[Key, Series]]:
    points, streams = readings.points, readings.streams
    labels, groups = points.by_area
    for group, count, dlf, sent_out, load in _summed(readings, top[streams.point], groups):
        kind, area, tni2 = labels[group]
        if kind == Kind.CROSS_BOUNDARY:
            yield (_ENTERING, count, area, dlf), -load
            yield (_ENTERING, count, areas[tni2], dlf), load
        elif kind == Kind.BULK:
            yield (_ENTERING, count, area, dlf), load
        else:
            yield (
                (_FINE if count == PERIODS else _SENT if sent_out else _LONGER, count, area, dlf),
                load,
            )

    accumulations, nothing = readings.accumulations, np.zeros(PERIODS, np.int64)
    owners = streams.point[accumulations["stream"]]
    for point in {*streams.point[list(readings.lacking)], *owners[points.boundary[owners]]}:
        if points.boundary[point]:
            for tni in filter(None, (points.tni[point], points.tni2[point])):
                yield (_UNKNOWN, PERIODS, areas[tni], 0), nothing
    totals = Counter[Key]()
    is_load = (accumulations["total"] > 0) & (top & (points.kind == Kind.DISTRIBUTION))[owners]
    for (stream, total, first, last), point in zip(
        accumulations[is_load].tolist(), owners[is_load], strict=True
    ):
        if is_controlled(streams.suffix[stream]):
            totals[f"{first} {last}", 1, points.area[point], int(points.dlf[point])] += total
    for key, total in totals.items():
        yield key, np.concatenate([[total], nothing[1:]])


def _samples(readings: DayReadings) -> Iterator[tuple[Key, Series]]:
    points = readings.points
    shapes = _give_a_shape(points, readings.streams)
    shapes[[gap.stream for gap in readings.gaps if gap.method == Substitution.Method.ZERO]] = False
    is_sample = (points.classification == "SAMPLE")[readings.streams.point]
    labels, groups = points.by_area
    for name, of in ((_SAMPLE, shapes & is_sample), (_LOADED, shapes & ~is_sample)):
        for group, count, dlf, _, load in _summed(readings, of, groups) if of.any() else ():
            yield (name, count, labels[group][1], dlf), load


def join(shard: Shard) -> None:
    """Turn every shard's sums into the areas' profiles."""
    run = shard.run
    by_area: dict[str, dict[date, Sums]] = defaultdict(dict)
    for day in _all_days(run):
        exact: dict[tuple[str, str, int], Wide] = {}
        for part in ShardDay.objects.filter(shard__run=run, day=day).iterator(8):
            wide = times(part.matrix, np.array([dlf for *_, dlf in part.keys], np.int64))
            for (name, count, area, _), series in zip(part.keys, wide, strict=True):
                exact[area, name, count] = exact.get((area, name, count), 0) + series
        for (area, name, count), series in sorted(exact.items()):
            by_area[area].setdefault(day, {})[name, count] = to_float(series)[:count] / UNITY
    by_area.pop("", None)
    AreaProfile.objects.bulk_create(
        (row for area, sums in by_area.items() for row in _profiles(run, area, sums)), 500
    )
    ShardDay.objects.filter(shard__run=run).delete()


def _evenly(sums: Sums, name: str) -> Floats | None:
    """The sums of a name, whatever their intervals, over five-minute periods."""
    found = [
        np.repeat(series / (PERIODS // count), PERIODS // count)
        for (each, count), series in sums.items()
        if each == name
    ]
    return np.sum(found, axis=0) if found else None


def _profiles(run: Run, area: str, sums: dict[date, Sums]) -> Iterator[AreaProfile]:
    shapes = {
        day: _evenly(each, _LOADED if any(name == _LOADED for name, _ in each) else _SAMPLE)
        for day, each in sums.items()
    }
    controlled = Shape({day: spreading.weights(s) for day, s in shapes.items() if s is not None})
    for day, each in sums.items():
        five_minute = net_system = None
        entering, sent = _evenly(each, _ENTERING), _evenly(each, _SENT)
        if entering is not None and (_UNKNOWN, PERIODS) not in each:
            five_minute = entering - each.get((_FINE, PERIODS), 0)
            net_system = five_minute - (0 if sent is None else sent)
            for (name, count), series in each.items():
                if name == _LONGER:
                    by = spreading.or_flat(spreading.weights(five_minute)).reshape(count, -1)
                    net_system -= (series[:, None] * by / by.sum(axis=1)[:, None]).ravel()
                elif name[0].isdecimal():
                    first, last = (date.fromordinal(int(end)) for end in name.split())
                    if controlled.touches(first, last):
                        net_system -= series[0] * np.diff(controlled.reached(first, last, day))
        found = {"five_minute": five_minute, "controlled": shapes[day], "net_system": net_system}
        in_mwh = {name: series / PER_MWH for name, series in found.items() if series is not None}
        yield AreaProfile(run=run, day=day, local_area=area, **in_mwh)
