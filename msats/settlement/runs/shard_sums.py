"""Sums one shard, and stores what it found."""

from collections.abc import Iterator

import numpy as np

from msats.settlement.calculation import energy
from msats.settlement.inputs import substitutions
from msats.settlement.inputs.day_readings import Filled, Filler
from msats.settlement.inputs.methods import Methods
from msats.settlement.inputs.standing_data import Scope, Standing
from msats.settlement.models import Shard, ShardDay
from msats.settlement.profiles import five_minutes
from registry.core.market_time import days

# Enough to act on. A shard that lists fewer than it found says so.
_LISTED = 100


def sum_shard(shard: Shard) -> None:
    run = shard.run
    standing = Standing(
        run.from_date, run.to_date, run.as_at, Scope(shard.from_nmi, shard.before_nmi)
    )
    filler, methods = Filler(standing, run.as_at), Methods(run)
    profiles = five_minutes.profiles_of(run, standing.own_areas())
    for day in days(run.from_date, run.to_date):
        if run.has_been_cancelled():
            return
        points, _ = standing.on(day)
        filled = filler.fill(day, points.settled | points.subtracted)
        parts = five_minutes.parts(filled, profiles)
        terms = energy.terms(points, filled.streams, parts, methods.netted(points, day))
        labels, groups = points.groups
        keys, sums = energy.add_up(terms, groups)
        # A neighbour's gaps are for its own shard to report.
        is_own = points.own[filled.streams.point]
        ShardDay.store(
            shard=shard,
            day=day,
            keys=[(*labels[group], dlf, sent_out) for group, dlf, sent_out in keys],
            sums=sums,
            traders=list(points.traders.items()),
            problems=list(_problems(filled, [each for each in filled.lacking if is_own[each]])),
            warnings=list(_warnings(filled)),
        )
        substitutions.record(run, filled, [gap for gap in filled.gaps if is_own[gap.stream]])


def _problems(filled: Filled, lacking: list[int]) -> Iterator[str]:
    for place in sorted(lacking)[:_LISTED]:
        yield f"{filled.day}: {' '.join(filled.streams.name(place))} {filled.lacking[place]}"
    if len(lacking) > _LISTED:
        yield f"{filled.day}: {len(lacking) - _LISTED:,} more datastreams have no usable readings"


def _warnings(filled: Filled) -> Iterator[str]:
    points = filled.points
    has_none = np.bincount(filled.streams.point, minlength=len(points)) == 0
    for place in np.flatnonzero(points.settled & has_none)[:_LISTED]:
        if points.status[place] == "A":
            nmi = points.nmi[place]
            yield f"{nmi} is active but has no active energy datastream, so it counts as zero"
