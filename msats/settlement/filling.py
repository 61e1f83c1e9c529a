"""Finds a reading for every stream that a day needs, and substitutes where there is none."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from django.db.models import Q

from msats.mdm import consumption, queries
from msats.mdm.nem12.records import last_day
from msats.mdm.queries import Readings, Stream
from msats.settlement import spreading, unmetered
from msats.settlement.energy import BOUNDARY_KINDS, SENT_OUT, Point, Series
from msats.settlement.models import Substitution
from msats.settlement.standing import ACCUMULATED, Standing
from registry.business_days import Calendar
from registry.market_time import DAY, PERIODS

_LIKE_WEEKS = 4
_SUNDAY = 6
_PER_KWH = 10**6
# The stream of an unmetered load that has no datastream.
_CALCULATED = "E"
Method = Substitution.Method


class Lump(NamedTuple):
    """An accumulation reading that covers the day. Consumption is positive."""

    total: int
    first: date
    last: date


class Gap(NamedTuple):
    stream: Stream
    method: str
    like_day: date | None = None


@dataclass
class Filled:
    day: date
    points: dict[str, Point]
    readings: Readings
    # What is not in `readings.rows`: days of any interval length, and accumulation readings.
    series: dict[Stream, Series] = field(default_factory=dict)
    lumps: dict[Stream, list[Lump]] = field(default_factory=dict)
    gaps: list[Gap] = field(default_factory=list)
    # The streams that nothing may stand in for, and why.
    lacking: dict[Stream, str] = field(default_factory=dict)


class Filler:
    def __init__(self, standing: Standing, within: Q, as_at: datetime) -> None:
        self.standing, self.within, self.as_at = standing, within, as_at
        scope, period = within | Q(nmi__any=standing.neighbours), (standing.first, standing.last)
        self.loads = unmetered.Loads(*period, as_at, scope)
        self.calendar = Calendar(as_at)
        self.sending_out = queries.sending_out(as_at=as_at, of=scope)
        self.consumptions = defaultdict(list)
        for row in queries.consumptions(*period, as_at=as_at, of=scope):
            self.consumptions[row.nmi, row.suffix].append(row)

    def fill(self, day: date, points: dict[str, Point], needed: Iterable[Point]) -> Filled:
        also = self.standing.neighbours
        readings = queries.energy(day, as_at=self.as_at, within=self.within, also=also)
        filled = Filled(day, dict(points), readings, series=dict(readings.coarse))
        wanted = {point.nmi: point for point in needed}
        for nmi in wanted.keys() & self.loads.nmis_on(day):
            wanted[nmi] = self._calculate(filled, wanted[nmi])
        missing = []
        for point in wanted.values():
            for suffix in point.suffixes:
                stream = (point.nmi, suffix)
                if stream in readings.rows or stream in filled.series or stream in filled.lacking:
                    continue
                if unit := readings.other_units.get(stream):
                    filled.lacking[stream] = f"has readings in {unit}, which is not energy"
                elif suffix.startswith(ACCUMULATED):
                    self._accumulated(filled, point, stream)
                elif point.kind in BOUNDARY_KINDS:
                    is_partial = stream in readings.partial
                    why = (
                        "intervals of quality N, which means no data"
                        if is_partial
                        else "no readings"
                    )
                    filled.lacking[stream] = f"has {why}"
                else:
                    missing.append(stream)
        self._substitute(filled, missing)
        return filled

    def _calculate(self, filled: Filled, point: Point) -> Point:
        """An MDP may send the load that it calculated, and then that stands."""
        streams = [(point.nmi, suffix) for suffix in point.suffixes]
        if any(filled.readings.whole(each) is not None for each in streams):
            return point
        suffix = next((each for each in point.suffixes if each[0] == _CALCULATED), _CALCULATED)
        try:
            filled.series[point.nmi, suffix] = self.loads.energy(point.nmi, filled.day)
        except unmetered.Unknown as lack:
            filled.lacking[point.nmi, suffix] = str(lack)
        filled.points[point.nmi] = point._replace(suffixes=(suffix,))
        return filled.points[point.nmi]

    def _accumulated(self, filled: Filled, point: Point, stream: Stream) -> None:
        named = (point.nmi, stream[1].removeprefix(ACCUMULATED))
        rows = consumption.in_force(self.consumptions.get(named, ()), filled.day)
        sign = -1 if named[1][0] in SENT_OUT or named in self.sending_out else 1
        # Its datastream says accumulation, but its MDP has sent better.
        if not rows and (values := filled.readings.whole(named)) is not None:
            filled.series[stream] = sign * values
            return
        if unit := next((row.unit for row in rows if row.unit != "Wh"), ""):
            filled.lacking[stream] = f"has readings in {unit}, which is not energy"
            return
        lumps = [Lump(row.consumed, row.from_date, last_day(row)) for row in rows]
        if named[1][0] in SENT_OUT:
            lumps = [each._replace(total=-abs(each.total)) for each in lumps]
        if not any(row.from_date <= row.to_date for row in rows):
            if point.kind in BOUNDARY_KINDS:
                filled.lacking[stream] = "has no readings"
                return
            total = self._average(filled, stream)
            lumps.append(Lump(-abs(total) if sign < 0 else total, filled.day, filled.day))
        filled.lumps[stream] = lumps

    def _average(self, filled: Filled, stream: Stream) -> int:
        """The stream's average daily load, or else nothing. Either is noted as a gap."""
        kwh = self.standing.daily_load(stream, filled.day)
        filled.gaps.append(Gap(stream, Method.ZERO if kwh is None else Method.AVERAGE))
        return int((kwh or 0) * _PER_KWH)

    def _like_days(self, day: date, jurisdiction: str) -> list[date]:
        is_holiday = self.calendar.is_holiday(day, jurisdiction)
        back = ((day.weekday() - _SUNDAY) % 7 if is_holiday else 0) or 7
        return [day - (back + 7 * week) * DAY for week in range(_LIKE_WEEKS)]

    def _substitute(self, filled: Filled, missing: list[Stream]) -> None:
        by_place = defaultdict(list)
        for stream in missing:
            by_place[filled.points[stream[0]].jurisdiction].append(stream)
        for jurisdiction, left in by_place.items():
            for day in self._like_days(filled.day, jurisdiction):
                if not left:
                    break
                nmis = {nmi for nmi, _ in left}
                then = queries.energy(day, as_at=self.as_at, within=None, also=nmis)
                for stream in left:
                    if (values := then.whole(stream)) is not None:
                        filled.gaps.append(Gap(stream, Method.LIKE_DAY, day))
                        _stand_in(filled, stream, values)
                left = [stream for stream in left if stream not in filled.series]
            for stream in left:
                total = self._average(filled, stream)
                # Only a net stream's average has a direction.
                total = total if stream[1][0] == "N" else abs(total)
                _stand_in(filled, stream, spreading.resampled(np.array([total]), PERIODS))


def _stand_in(filled: Filled, stream: Stream, values: Series) -> None:
    """Where only some intervals are missing, the others stay as they were read."""
    if partial := filled.readings.partial.get(stream):
        read, is_missing = partial
        if not is_missing.all():
            values = np.where(is_missing, spreading.resampled(values, len(read)), read)
    filled.series[stream] = values
