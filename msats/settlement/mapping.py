"""Sums one shard, and stores what it found."""

from collections.abc import Iterable

import numpy as np

from msats.settlement import energy, five_minutes, substituting
from msats.settlement.filling import Filled, Filler
from msats.settlement.models import Shard, ShardDay
from msats.settlement.standing import ACCUMULATED, Standing
from registry.market_time import days

# Enough to act on. A shard that lists fewer than it found says so.
_LISTED = 100


def sum_shard(shard: Shard) -> None:
    run = shard.run
    standing = Standing(run.from_date, run.to_date, run.as_at, shard.within)
    filler, profiles = (
        Filler(standing, shard.within, run.as_at),
        five_minutes.profiles_of(run, standing.own_areas()),
    )
    for day in days(run.from_date, run.to_date):
        points, stand_alone = standing.on(day)
        filled = filler.fill(day, points, (p for p in points.values() if energy.counts(p, points)))
        rows, values = five_minutes.matrix(filled, standing.areas(day), profiles)
        found = energy.sum_day(standing.own, filled.points, rows, values)
        warnings = [
            f"{nmi} is active but has no active energy datastream, so it counts as zero"
            for nmi in sorted(found.unmetered)[:_LISTED]
        ] + [
            f"{nmi} is in a stand-alone power system (NER 3.21), which this run does not settle"
            for nmi in sorted(stand_alone)[:_LISTED]
        ]
        # A neighbour's gaps are for its own shard to report.
        missing = sorted(stream for stream in found.missing if stream[0] in standing.own)
        ShardDay.objects.create(
            shard=shard,
            day=day,
            keys=list(found.sums),
            sums=np.asarray(list(found.sums.values()), "<i8").tobytes(),
            problems=list(_problems(filled, missing)),
            warnings=warnings,
        )
        substituting.record(run, filled, (g for g in filled.gaps if g.stream[0] in standing.own))


def _problems(filled: Filled, missing: list[tuple[str, str]]) -> Iterable[str]:
    for nmi, suffix in missing[:_LISTED]:
        name = suffix.removeprefix(ACCUMULATED)
        yield f"{filled.day}: {nmi} {name} {filled.lacking[nmi, suffix]}"
    if len(missing) > _LISTED:
        yield f"{filled.day}: {len(missing) - _LISTED:,} more datastreams have no usable readings"
