"""Holds a secondary settlement point or a child against the premises that it lies behind.

All that such a point consumes came through the premises' meter, or was made on the site. All that
it sends out went through that meter, or was used on the site. So a battery that charges from
metered solar panels is accounted for, whatever the premises reads.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Concat

from msats.mdm.nem12.records import flags
from msats.mdm.readings import queries
from msats.mdm.readings.plausibility import intervals, limits
from msats.mdm.readings.plausibility.flags import Against, Flag, kwh
from registry.models import Nmi

_ABOVE = Concat("parent_nmi", "premises_nmi")


def others_on_site(nmis: set[str]) -> set[str]:
    """The other NMIs whose flags can turn on the readings of these."""
    linked = Nmi.objects.as_at(None).filter(Q(parent_nmi__gt="") | Q(premises_nmi__gt=""))
    above = set(linked.filter(nmi__any=nmis).values_list(_ABOVE, flat=True))
    return above | set(_directly_behind(nmis | above, None).values_list("nmi", flat=True))


def _directly_behind(nmis: set[str], as_at: datetime | None) -> QuerySet[Nmi]:
    # The `gt` lets the planner use the indexes, which hold only linked rows.
    children = Q(parent_nmi__gt="", parent_nmi__any=nmis)
    secondary = Q(premises_nmi__gt="", premises_nmi__any=nmis)
    return Nmi.objects.as_at(as_at).filter(children | secondary)


def beyond_the_premises(large: QuerySet, as_at: datetime | None) -> Iterator[Flag]:
    """Either meter may be the one at fault, so both the point and its premises are flagged."""
    energy = intervals.in_force(as_at).filter(suffix__regex=queries.SETTLED_SUFFIX)
    at_premises = energy.filter(nmi=OuterRef("above"), day=OuterRef("day")).values("nmi")
    total = Subquery(at_premises.annotate(total=Sum("throughput")).values("total"))
    rows = large.annotate(above=limits.of_point(_ABOVE, as_at))
    rows = intervals.judged(rows.filter(throughput__gt=total * limits.CONSUMED_FACTOR), as_at)
    names = (*intervals.IDENTITY, "classification", "throughput", "above")
    if not (suspects := list(rows.values_list(*names, named=True))):
        return
    sites = _Sites(energy, {row.above for row in suspects}, {row.day for row in suspects}, as_at)
    for row in suspects:
        is_consumed = row.suffix[0] in limits.CONSUMED_SUFFIXES
        if not (is_consumed or row.classification in limits.EXPORT_JUDGED_BY_PREMISES):
            continue
        factor = limits.CONSUMED_FACTOR if is_consumed else limits.SENT_OUT_FACTOR
        if sites.is_read(row.above, row.day) and row.throughput > factor * sites.accounts_for(row):
            detail = (
                f"has {kwh(row.throughput)}, which is over {factor} times "
                "what its premises' meter can account for"
            )
            yield intervals.flag(row, Against.PREMISES, detail)
            # Its MDP may not see the point behind, so that is not named.
            detail = "reads far too little to account for a point behind it"
            latest = max(sites.readings[row.above, row.day], key=lambda each: each.delivery_id)
            yield replace(intervals.flag(latest, Against.PREMISES, detail), suffix="")


class _Sites:
    """Some premises and the points behind them, on some days."""

    def __init__(
        self, energy: QuerySet, premises: set[str], days: set[date], as_at: datetime | None
    ) -> None:
        behind = _directly_behind(premises, as_at).annotate(above=_ABOVE)
        self._behind, self._streams = defaultdict(list), defaultdict(list)
        for point in behind.values_list("above", "nmi", "from_date", "to_date", named=True):
            self._behind[point.above].append(point)
        streams = queries.settled_streams(as_at).filter(nmi__any=premises)
        for stream in streams.values_list("nmi", "suffix", "from_date", "to_date", named=True):
            self._streams[stream.nmi].append(stream)

        nmis = premises | {point.nmi for each in self._behind.values() for point in each}
        names = (*intervals.IDENTITY, "datastream", "throughput", "quality", "spans", "intervals")
        rows = energy.filter(nmi__any=nmis, day__any=days).order_by("suffix")
        self.readings: dict[tuple[str, date], list[Any]] = defaultdict(list)
        for row in rows.values_list(*names, named=True):
            self.readings[row.nmi, row.day].append(row)

    def is_read(self, premises: str, day: date) -> bool:
        """Whether each of its settled datastreams has the whole day."""
        rows = self.readings[premises, day]
        whole = [row for row in rows if "N" not in flags(row.quality, row.spans, row.intervals)]
        held = {name for row in whole for name in (row.suffix, row.datastream)}
        owed = {s.suffix for s in self._streams[premises] if s.from_date <= day <= s.to_date}
        return bool(owed) and owed <= held

    def accounts_for(self, suspect: Any) -> int:
        """The premises' energy either way, and what ran against the suspect's at other points."""
        day, letter = suspect.day, suspect.suffix[0]
        directions = (limits.CONSUMED_SUFFIXES, limits.SENT_OUT_SUFFIXES)
        same_way = next((each for each in directions if letter in each), "")
        others = [
            row
            for point in self._behind[suspect.above]
            if point.nmi != suspect.nmi and point.from_date <= day <= point.to_date
            for row in self.readings[point.nmi, day]
            if row.suffix[0] not in same_way
        ]
        return sum(row.throughput for row in (*self.readings[suspect.above, day], *others))
