"""Builds each local area's profiles: shards sum their points, and one job joins the sums.

`shard_loads` has the sums, and `profile_formulas` says what the profiles are.
"""

from collections import defaultdict
from datetime import date, datetime

import numpy as np
from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet

from msats.mdm.models import Consumption, IntervalDay
from msats.settlement.calculation.energy import PER_MWH, UNITY, Kind
from msats.settlement.calculation.sums import Floats, Wide, times, to_float
from msats.settlement.inputs import substitutions
from msats.settlement.inputs.day_readings import DayReadings, Gap, ReadingSource
from msats.settlement.inputs.standing_data import Scope, StandingData, is_controlled
from msats.settlement.models import AreaProfile, Run, Shard, ShardDay
from msats.settlement.profiles import profile_formulas, shard_loads
from msats.settlement.profiles.profile_formulas import DaySums
from msats.settlement.profiles.shard_loads import SumKey
from registry import codes
from registry.core.market_time import DAY, PERIODS, days
from registry.models import Datastream, Nmi

# How far from the run a reading's period is profiled. Days beyond take the mean.
MAX_DAYS_OUTSIDE = 400
_LIKE_DAYS = 28


def days_needed(first: date, last: date, as_at: datetime) -> tuple[list[date], list[date]]:
    """The days to build all profiles for, and those that need only controlled load's.

    There are none if all the data is five-minute data.
    """
    streams = Datastream.objects.as_at(as_at).during(first, last).filter(status="A")
    has_accumulations = streams.filter(Q(type="C") | Q(suffix__regex="^[0-9]")).exists()
    longer_intervals = IntervalDay.objects.as_at(as_at).filter(intervals__lt=PERIODS)
    if (
        not has_accumulations
        and not longer_intervals.filter(day__range=(first - _LIKE_DAYS * DAY, last)).exists()
    ):
        return [], []
    loaded = Datastream.objects.as_at(as_at).filter(nmi=OuterRef("nmi"), type="P")
    samples = Q(classification="SAMPLE") | Q(Exists(loaded))

    def read_on(period: tuple[date, date], points: Q) -> set[date]:
        nmis = set(Nmi.objects.as_at(as_at).filter(points).values_list("nmi", flat=True))
        read = IntervalDay.objects.as_at(as_at).filter(day__range=period, nmi__any=nmis)
        return set(read.values_list("day", flat=True).distinct())

    readings = Consumption.objects.filter(recorded_at__lte=as_at)
    near = _widen_to_readings(readings, first, last)
    whole = {*days(first, last), *read_on(near, Q(classification__in=codes.BOUNDARY_CLASSES))}
    # Those days' net system load depends on controlled readings that may reach further still.
    far = _widen_to_readings(readings.filter(suffix__regex="^[4-6]"), *near)
    return sorted(whole), sorted(read_on(far, samples) - whole)


def _widen_to_readings(
    readings: QuerySet[Consumption], first: date, last: date
) -> tuple[date, date]:
    """These days, and the rest of the periods of the readings that touch them."""
    touching = readings.filter(from_date__lte=last, to_date__gte=first)
    ends = touching.aggregate(start=Min("from_date"), end=Max("to_date"))
    limit = MAX_DAYS_OUTSIDE * DAY
    start, end = min(ends["start"] or first, first), max(ends["end"] or last, last)
    return max(start, first - limit), min(end, last + limit)


def _all_days(run: Run) -> list[date]:
    return sorted([*run.profile_days, *run.shape_days])


def sum_shard(shard: Shard) -> None:
    """Store one shard's sums of load, for each day that the run needs a profile of."""
    run = shard.run
    all_days, whole_days = _all_days(run), set(run.profile_days)
    scope = Scope(shard.from_nmi, shard.before_nmi)
    standing = StandingData(all_days[0], all_days[-1], run.as_at, scope)
    source = ReadingSource(standing, run)
    for day in all_days:
        if run.has_been_cancelled():
            return
        points, streams = standing.on(day)
        if day in whole_days:
            is_in_an_area = points.kind <= Kind.DISTRIBUTION
            top_level = points.settled & is_in_an_area & (points.above < 0)
        else:
            # Only the controlled load profile is needed.
            top_level = np.zeros(len(points), bool)
        needed = top_level.copy()
        needed[streams.point[shard_loads.shape_streams(points, streams)]] = True
        readings = source.read(day, needed)
        loads = shard_loads.sum_day(readings, top_level, standing.areas(day))
        sums = np.array([series for _, series in loads], np.int64)
        ShardDay.store(shard=shard, day=day, keys=[key for key, _ in loads], sums=sums)
        gaps = [gap for gap in readings.gaps if _affects_only_profiles(run, readings, gap)]
        substitutions.record(run, readings, gaps)


def _affects_only_profiles(run: Run, readings: DayReadings, gap: Gap) -> bool:
    """Whether a gap bears on a profile, and is not one that the run lists as it settles."""
    streams = readings.streams
    is_in_run = run.from_date <= readings.day <= run.to_date
    if is_in_run and readings.points.settled[streams.point[gap.stream]]:
        return False
    return not streams.accumulated[gap.stream] or is_controlled(streams.suffix[gap.stream])


def join(shard: Shard) -> None:
    """Turn every shard's sums into the areas' profiles."""
    run = shard.run
    by_area: dict[str, dict[date, DaySums]] = defaultdict(dict)
    for day in _all_days(run):
        for (area, term, intervals), exact in sorted(_loss_adjusted_totals(run, day).items()):
            day_sums = by_area[area].setdefault(day, {})
            day_sums[term, intervals] = to_float(exact)[:intervals] / UNITY
    by_area.pop("", None)
    rows = (
        AreaProfile(
            run=run,
            day=profiles.day,
            local_area=area,
            five_minute=_in_mwh(profiles.five_minute),
            controlled=_in_mwh(profiles.controlled),
            net_system=_in_mwh(profiles.net_system),
        )
        for area, sums_by_day in by_area.items()
        for profiles in profile_formulas.build(sums_by_day)
    )
    AreaProfile.objects.bulk_create(rows, batch_size=500)
    ShardDay.objects.filter(shard__run=run).delete()


def _loss_adjusted_totals(run: Run, day: date) -> dict[tuple[str, str, int], Wide]:
    """All the shards' sums for a day, by area, term and number of intervals."""
    totals: dict[tuple[str, str, int], Wide] = {}
    for part in ShardDay.objects.filter(shard__run=run, day=day).iterator(8):
        keys = [SumKey(*key) for key in part.keys]
        adjusted = times(part.matrix, np.array([key.dlf for key in keys], np.int64))
        for key, series in zip(keys, adjusted, strict=True):
            group = key.area, key.term, key.intervals
            totals[group] = totals.get(group, 0) + series
    return totals


def _in_mwh(profile: Floats | None) -> Floats | None:
    return None if profile is None else profile / PER_MWH
