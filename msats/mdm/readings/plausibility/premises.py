"""Holds a secondary settlement point or a child against the premises that it lies behind.

All that such a point consumes came through the premises' meter, or was made on the site. All that
it sends out went through that meter, or was used on the site. So a battery that charges from
metered solar panels is accounted for, whatever the premises reads.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import Q, QuerySet

from msats.mdm.readings import queries
from msats.mdm.readings.plausibility import intervals, limits, standing_data
from msats.mdm.readings.plausibility.columns import (
    Columns,
    Indexes,
    Mask,
    among,
    dates,
    join,
    join_on_day,
)
from msats.mdm.readings.plausibility.flags import Against, Flag, flag_of, kwh
from msats.mdm.readings.plausibility.standing_data import ABOVE, has_letter
from registry.models import Nmi

_LINKS = ("parent_nmi", "premises_nmi")
_IS_WHOLE = ~Q(quality__startswith="N") & (Q(spans=None) | ~Q(spans__contains=[["N"]]))


def others_on_site(nmis: set[str]) -> set[str]:
    """The other NMIs whose flags can turn on the readings of these."""
    linked = Nmi.objects.as_at(None).filter(Q(parent_nmi__gt="") | Q(premises_nmi__gt=""))
    above = set(linked.filter(among(nmis)).values_list(ABOVE, flat=True))
    return above | set(_directly_behind(nmis | above, None).values_list("nmi", flat=True))


def _directly_behind(nmis: set[str], as_at: datetime | None) -> QuerySet[Nmi]:
    # The `gt` lets the planner use the indexes, which hold only linked rows.
    children, secondary = (Q(among(nmis, link), **{f"{link}__gt": ""}) for link in _LINKS)
    return Nmi.objects.as_at(as_at).filter(children | secondary)


def beyond_the_premises(large: Columns, as_at: datetime | None) -> Iterator[Flag]:
    """Either meter may be the one at fault, so both the point and its premises are flagged."""
    is_consumed = has_letter(large, limits.CONSUMED_LETTERS)
    is_judged = is_consumed | np.isin(large.classification, limits.EXPORT_JUDGED_BY_PREMISES)
    large.add(factor=np.where(is_consumed, limits.CONSUMED_FACTOR, limits.SENT_OUT_FACTOR))
    if not len(suspects := large.where(is_judged & (large.above != ""))):
        return
    premises = _readings(suspects.above, suspects, as_at)
    rows, places = _join_readings(suspects.above, suspects.day, premises)
    suspects.add(accounted=np.bincount(rows, premises.throughput[places], len(suspects)))
    is_over = suspects.throughput > suspects.accounted * suspects.factor
    if not len(suspects := intervals.settled(suspects.where(is_over), as_at)):
        return
    accounted = suspects.accounted + _at_other_points(suspects, as_at)
    is_over = suspects.throughput > accounted * suspects.factor
    found = suspects.where(is_over & _premises_is_read(suspects, premises, as_at))

    for row, (energy, factor) in enumerate(zip(found.throughput, found.factor, strict=True)):
        detail = (
            f"has {kwh(energy)}, which is over {factor} times "
            "what its premises' meter can account for"
        )
        yield flag_of(found, row, Against.PREMISES, detail)
    # Its MDP may not see the point behind, so that is not named.
    detail = "reads far too little to account for a point behind it"
    places = np.unique(_join_readings(found.above, found.day, premises)[1])
    # The latest delivery comes first, so that it is the one that the premises' flag names.
    for place in places[np.argsort(-premises.delivery_id[places], kind="stable")].tolist():
        yield replace(flag_of(premises, place, Against.PREMISES, detail), suffix="")


def _readings(nmis: Any, suspects: Columns, as_at: datetime | None) -> Columns:
    """Some NMIs' energy readings that have no interval missing, on the suspects' days."""
    rows = intervals.in_force(as_at).filter(_IS_WHOLE, suffix__regex=queries.SETTLED_SUFFIX)
    rows = rows.filter(among(set(nmis.tolist())), day__any=dates(suspects.day))
    return Columns.fetch(rows.order_by("line"), *intervals.NAMES)


def _join_readings(nmis: Any, days: Indexes, readings: Columns) -> tuple[Indexes, Indexes]:
    def keys(names: Any, ordinals: Indexes) -> Any:
        return np.char.add(names.astype(str), ordinals.astype(str))

    return join(keys(nmis, days), keys(readings.nmi, readings.day))


def _at_other_points(suspects: Columns, as_at: datetime | None) -> Any:
    """The energy that may have run against each suspect's, at the other points on its site."""
    behind = _directly_behind(set(suspects.above.tolist()), as_at).annotate(above=ABOVE)
    points = Columns.fetch(behind, "nmi", "above", "from_date", "to_date")
    points.add(nmi=points.above, behind=points.nmi)
    rows, places = join_on_day(suspects.above, suspects.day, points)
    is_other = points.behind[places] != suspects.nmi[rows]
    rows, others = rows[is_other], points.behind[places[is_other]]
    readings = _readings(others, suspects, as_at)
    pairs, places = _join_readings(others, suspects.day[rows], readings)
    rows, is_same_way = rows[pairs], np.zeros(len(pairs), bool)
    for letters in (limits.CONSUMED_LETTERS, limits.SENT_OUT_LETTERS):
        is_same_way |= has_letter(suspects, letters)[rows] & has_letter(readings, letters)[places]
    return np.bincount(rows, readings.throughput[places] * ~is_same_way, len(suspects))


def _premises_is_read(suspects: Columns, premises: Columns, as_at: datetime | None) -> Mask:
    """Whether it has settled datastreams, and each of them has the whole day."""
    streams = standing_data.held(queries.settled_streams(as_at), suspects.above, suspects, "suffix")
    rows, owed = join_on_day(suspects.above, suspects.day, streams)
    pairs, places = _join_readings(suspects.above[rows], suspects.day[rows], premises)
    is_held = np.zeros(len(rows), bool)
    for column in (premises.suffix, premises.datastream) if len(pairs) else ():
        is_held[pairs[column[places] == streams.suffix[owed[pairs]]]] = True
    every = np.arange(len(suspects))
    return np.asarray(np.isin(every, rows) & ~np.isin(every, rows[~is_held]))
