"""Sums one shard, and stores what it found."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from msats.mdm import queries
from msats.settlement import energy
from msats.settlement.models import Shard, ShardDay
from msats.settlement.standing import Standing
from registry.market_time import days

# Enough to act on. A shard that lists fewer than it found says so.
_LISTED = 100


def sum_shard(shard: Shard) -> None:
    run = shard.run
    standing = Standing(run, shard.within)
    for day in days(run.from_date, run.to_date):
        if day == run.from_date or standing.changes_on(day):
            points, stand_alone = standing.on(day)
        readings = queries.energy(
            day, as_at=run.as_at, within=shard.within, also=standing.neighbours
        )
        found = energy.sum_day(standing.own, points, readings.rows, readings.values)
        # A neighbour's gaps are for its own shard to report.
        missing = sorted(stream for stream in found.missing if stream[0] in standing.own)
        warnings = [
            f"{nmi} is active but has no active energy datastream, so it counts as zero"
            for nmi in sorted(found.unmetered)[:_LISTED]
        ] + [
            f"{nmi} is in a stand-alone power system (NER 3.21), which this run does not settle"
            for nmi in sorted(stand_alone)[:_LISTED]
        ]
        ShardDay.objects.create(
            shard=shard,
            day=day,
            keys=list(found.sums),
            sums=np.asarray(list(found.sums.values()), "<i8").tobytes(),
            problems=list(_gaps(day, missing, readings)),
            warnings=warnings,
        )


def _gaps(day: date, missing: list[tuple[str, str]], readings: queries.Readings) -> Iterable[str]:
    for nmi, suffix in missing[:_LISTED]:
        if suffix[0] not in energy.SETTLED_LETTERS:
            why = "is an accumulation datastream, and only five-minute ones are settled"
        else:
            why = readings.unusable.get((nmi, suffix), "has no readings")
        yield f"{day}: {nmi} {suffix} {why}"
    if len(missing) > _LISTED:
        yield f"{day}: {len(missing) - _LISTED:,} more datastreams have no usable readings"
