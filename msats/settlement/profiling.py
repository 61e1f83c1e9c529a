"""Builds each local area's profiles: shards sum their points, and one job joins the sums.

Only top-level points' own meters count, since those already take in whatever is behind them.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime

import numpy as np
from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet

from msats.mdm.models import Consumption, IntervalDay
from msats.settlement import energy, spreading, substituting
from msats.settlement.energy import BOUNDARY_KINDS, SENT_OUT, UNITY, Kind, Series
from msats.settlement.filling import Filled, Filler, Gap
from msats.settlement.models import AreaProfile, Run, Shard, ShardDay, Substitution
from msats.settlement.spreading import Floats, Shape
from msats.settlement.standing import Standing, is_controlled
from registry import codes
from registry.market_time import DAY, PERIODS, days
from registry.models import Datastream, Nmi

# How far from the run a reading's period is profiled. Days beyond take the mean.
MAX_DAYS_OUTSIDE = 400
_LIKE_DAYS = 28
# What a sum is of. The longer intervals' sums are named by their count, and readings' by period.
_ENTERING, _UNKNOWN, _FINE, _SENT, _SAMPLE, _LOADED = (
    *("entering", "unknown", "five-minute", "sent out", "sample", "loaded"),
)
# The name of a sum, its area and its loss factor.
Key = tuple[str, str, int]


def days_needed(first: date, last: date, as_at: datetime) -> tuple[list[date], list[date]]:
    """The days to build all profiles for, and those that need only controlled load's.

    There are none if all the data is five-minute data.
    """
    streams = Datastream.objects.as_at(as_at).during(first, last).filter(status="A")
    has_lumps = streams.filter(Q(type="C") | Q(suffix__regex="^[0-9]")).exists()
    coarse = IntervalDay.objects.as_at(as_at).filter(intervals__lt=PERIODS)
    if not has_lumps and not coarse.filter(day__range=(first - _LIKE_DAYS * DAY, last)).exists():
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
    standing = Standing(all_days[0], all_days[-1], run.as_at, shard.within)
    filler = Filler(standing, shard.within, run.as_at)
    for day in all_days:
        points, _ = standing.on(day)
        own = (points[nmi] for nmi in standing.own if nmi in points and day in whole)
        top = [
            each
            for each in own
            if each.kind is not Kind.TRANSMISSION and not each.above and energy.counts(each, points)
        ]
        samples = dict(standing.profile_streams(day))
        filled = filler.fill(day, points, [*(points[nmi] for nmi, _ in samples), *top])
        parts = defaultdict(list)
        for key, series in (*_loads(filled, top, standing), *_samples(filled, samples, standing)):
            is_short = len(series) < PERIODS
            parts[key].append(np.pad(series, (0, PERIODS - len(series))) if is_short else series)
        ShardDay.objects.create(
            shard=shard,
            day=day,
            keys=list(parts),
            sums=np.asarray([energy.total(each) for each in parts.values()], "<i8").tobytes(),
        )
        substituting.record(run, filled, (g for g in filled.gaps if _shapes_only(run, filled, g)))


def _shapes_only(run: Run, filled: Filled, gap: Gap) -> bool:
    """Whether a gap bears on a profile, and is not one that the run lists as it settles."""
    nmi, suffix = gap.stream
    is_settled = run.from_date <= filled.day <= run.to_date
    if is_settled and energy.counts(filled.points[nmi], filled.points):
        return False
    return gap.stream not in filled.lumps or is_controlled(suffix)


def _series(filled: Filled, stream: tuple[str, str]) -> Series | None:
    return filled.series[stream] if stream in filled.series else filled.readings.whole(stream)


def _loads(
    filled: Filled, top: list[energy.Point], standing: Standing
) -> Iterator[tuple[Key, Series]]:
    areas = standing.areas(filled.day)
    for point in (filled.points[each.nmi] for each in top):
        area, dlf = areas[point.tni], point.dlf
        for suffix in point.suffixes:
            stream = (point.nmi, suffix)
            if (load := _series(filled, stream)) is None:
                if point.kind in BOUNDARY_KINDS:
                    for tni in filter(None, (point.tni, point.tni2)):
                        yield (_UNKNOWN, areas[tni], 0), np.ones(1, np.int64)
                for total, first, last in filled.lumps.get(stream, ()):
                    if is_controlled(suffix) and total > 0 and point.kind is Kind.DISTRIBUTION:
                        yield (f"{first} {last}", area, dlf), np.array([total])
                continue
            load = -load if suffix[0] in SENT_OUT else load
            if point.kind is Kind.DISTRIBUTION and len(load) < PERIODS:
                yield (str(len(load)), area, dlf), load.clip(min=0)
                yield (_SENT, area, dlf), spreading.resampled(load.clip(max=0), PERIODS)
                continue
            load = load if len(load) == PERIODS else spreading.resampled(load, PERIODS)
            if point.kind is Kind.CROSS_BOUNDARY:
                yield (_ENTERING, area, dlf), -load
                yield (_ENTERING, areas[point.tni2], dlf), load
            else:
                yield (_ENTERING if point.kind is Kind.BULK else _FINE, area, dlf), load


def _samples(
    filled: Filled, samples: dict[tuple[str, str], bool], standing: Standing
) -> Iterator[tuple[Key, Series]]:
    areas = standing.areas(filled.day)
    unknown = {gap.stream for gap in filled.gaps if gap.method == Substitution.Method.ZERO}
    for stream, is_sample in samples.items():
        point = filled.points[stream[0]]
        if stream not in unknown and (load := _series(filled, stream)) is not None:
            key = (_SAMPLE if is_sample else _LOADED, areas[point.tni], point.dlf)
            yield key, spreading.resampled(load, PERIODS)


def join(shard: Shard) -> None:
    """Turn every shard's sums into the areas' profiles."""
    run = shard.run
    by_area: dict[str, dict[date, dict[str, Floats]]] = defaultdict(dict)
    for day in _all_days(run):
        exact: dict[tuple[str, str], np.ndarray] = {}
        for part in ShardDay.objects.filter(shard__run=run, day=day).iterator(8):
            matrix = np.frombuffer(part.sums, "<i8").reshape(-1, PERIODS)
            for (name, area, dlf), series in zip(part.keys, matrix, strict=True):
                exact[area, name] = exact.get((area, name), 0) + series.astype(object) * dlf
        for (area, name), series in sorted(exact.items()):
            by_area[area].setdefault(day, {})[name] = np.asarray(series / UNITY, np.float64)
    by_area.pop("", None)
    AreaProfile.objects.bulk_create(
        (row for area, sums in by_area.items() for row in _profiles(run, area, sums)), 500
    )
    ShardDay.objects.filter(shard__run=run).delete()


def _profiles(run: Run, area: str, sums: dict[date, dict[str, Floats]]) -> Iterator[AreaProfile]:
    shapes = {day: each.get(_LOADED, each.get(_SAMPLE)) for day, each in sums.items()}
    controlled = Shape({day: spreading.weights(s) for day, s in shapes.items() if s is not None})
    for day, each in sums.items():
        five_minute = net_system = None
        if _ENTERING in each and _UNKNOWN not in each:
            five_minute = each[_ENTERING] - each.get(_FINE, 0)
            net_system = five_minute - each.get(_SENT, 0)
            for name, series in each.items():
                if name.isdecimal():
                    by = spreading.or_flat(spreading.weights(five_minute)).reshape(int(name), -1)
                    net_system -= (series[: len(by), None] * by / by.sum(axis=1)[:, None]).ravel()
                elif name[0].isdecimal():
                    first, last = map(date.fromisoformat, name.split())
                    if controlled.touches(first, last):
                        net_system -= series[0] * np.diff(controlled.reached(first, last, day))
        found = (five_minute, shapes[day], net_system)
        names = ("five_minute", "controlled", "net_system")
        lists = {
            n: None if s is None else (s / 10**9).tolist()
            for n, s in zip(names, found, strict=True)
        }
        yield AreaProfile(run=run, day=day, local_area=area, **lists)
