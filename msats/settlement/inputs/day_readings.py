"""Finds a reading for every stream that a day needs, and substitutes where there is none."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msats.mdm.nem12.records import usual_unit
from msats.mdm.readings import queries
from msats.mdm.readings.queries import Readings
from msats.settlement.calculation import spreading
from msats.settlement.calculation.energy import FLOWS, PER_KWH, Flow, Part, Points, Streams
from msats.settlement.calculation.sums import Mask, Series
from msats.settlement.inputs import channels, unmetered
from msats.settlement.inputs.accumulation import ACCUMULATION, AccumulationHistory, Accumulations
from msats.settlement.inputs.standing_data import StandingData
from msats.settlement.models import Run, Substitution
from registry.business_days import Calendar
from registry.core.market_time import DAY, PERIODS
from registry.models import Datastream

_LIKE_WEEKS = 4
_SUNDAY = 6
# The suffix of an unmetered load that has no datastream.
_CALCULATED = "E0"
Method = Substitution.Method


class Gap(NamedTuple):
    stream: int
    method: str
    # The whole day's energy, once filled.
    total: int
    like_day: date | None = None


@dataclass
class DayReadings:
    """A day's readings. Streams are named by their place in `streams`."""

    day: date
    points: Points
    streams: Streams
    # Days of any interval length.
    parts: list[Part] = field(default_factory=list)
    accumulations: Accumulations = field(default_factory=lambda: np.zeros(0, ACCUMULATION))
    gaps: list[Gap] = field(default_factory=list)
    calculated: set[int] = field(default_factory=set)
    # The streams whose readings are not energy, with their unit. They count as missing.
    other_units: dict[int, str] = field(default_factory=dict)
    # The streams that nothing may stand in for, and why.
    lacking: dict[int, str] = field(default_factory=dict)
    # Those that `estimated_readings` took out of `lacking`: why, and the periods that they lack.
    estimated: dict[int, tuple[str, Mask]] = field(default_factory=dict)


class ReadingSource:
    def __init__(self, standing: StandingData, run: Run) -> None:
        """Readings are as at the run's instant. The standing data has an instant of its own."""
        self.standing, self.as_at = standing, run.as_at
        self._substitutes_other_units = run.edition >= Run.Edition.SUBSTITUTES_OTHER_UNITS
        self.loads = unmetered.Loads(standing.first, standing.last, standing.as_at, standing.within)
        self.calendar = Calendar(standing.as_at)

    @cached_property
    def _accumulation(self) -> AccumulationHistory:
        return AccumulationHistory(
            self.standing.first, self.standing.last, self.as_at, self.standing.within
        )

    @cached_property
    def _sending_out(self) -> set[tuple[str, str]]:
        return queries.sending_out(as_at=self.as_at, of=self.standing.within)

    def read(self, day: date, needed: Mask) -> DayReadings:
        """For the streams of the `needed` points."""
        points, streams = self.standing.on(day)
        readings = DayReadings(day, points, streams[needed[streams.point]])
        singles = self._calculate(readings, needed)
        streams = readings.streams
        is_open = np.ones(len(streams), bool)
        is_open[[*singles, *readings.lacking]] = False
        # A datastream that channels count towards is left for `_read_the_rest` to add up.
        named = channels.by_datastream(
            day, self.as_at, self.standing.within, streams, any_unit=self._substitutes_other_units
        )
        stands_alone = ~streams.accumulated
        stands_alone[streams.find(np.array(["".join(name) for name in named], "S12"))] = False
        for keys, values, scale in queries.whole_days(
            day, as_at=self.as_at, of=self.standing.within
        ):
            rows = streams.find(keys)
            found = rows[rows >= 0]
            rows[rows >= 0] = np.where(is_open[found] & stands_alone[found], found, -1)
            is_open[rows[rows >= 0]] = False
            readings.parts.append(Part(rows, values, scale))
        if streams.accumulated.any():
            readings.accumulations, covered, units = self._accumulation.on(day, streams)
            readings.other_units |= {place: usual_unit(unit)[0] for place, unit in units.items()}
            is_open[covered] = False
        if is_open.any():
            self._read_the_rest(readings, np.flatnonzero(is_open).tolist(), singles)
        for count in {len(values) for values in singles.values()}:
            alike = {place: values for place, values in singles.items() if len(values) == count}
            readings.parts.append(Part(np.array(list(alike)), np.array(list(alike.values()))))
        return readings

    def _calculate(self, readings: DayReadings, needed: Mask) -> dict[int, Series]:
        """Unmetered loads. An MDP may send the load that it calculated, and then that stands."""
        points, streams = readings.points, readings.streams
        places = [points.find(nmi) for nmi in self.loads.nmis_on(readings.day)]
        suffixes = {place: _CALCULATED for place in places if place is not None and needed[place]}
        if not suffixes:
            return {}
        sent = queries.readings(
            readings.day, as_at=self.as_at, nmis=points.nmi[list(suffixes)]
        ).whole
        for row in np.flatnonzero(np.isin(streams.point, list(suffixes)))[::-1]:
            place = int(streams.point[row])
            if streams.name(row) in sent:
                suffixes.pop(place, None)
            elif place in suffixes and streams.suffix[row][0] == _CALCULATED[0]:
                suffixes[place] = streams.suffix[row]
        owners, names = np.array(list(suffixes), np.int64), np.array([*suffixes.values()], object)
        keys, no = (points.nmi[owners] + names).astype("S12"), np.zeros(len(owners), bool)
        added = Streams(keys, owners, names, np.full(len(owners), Flow.CONSUMED, np.int8), no, no)
        readings.streams = streams[~np.isin(streams.point, owners)] + added
        found = {}
        for row, nmi in zip(readings.streams.find(keys).tolist(), points.nmi[owners], strict=True):
            readings.calculated.add(row)
            try:
                found[row] = self.loads.energy(nmi, readings.day)
            except unmetered.Unknown as lack:
                readings.lacking[row] = str(lack)
        return found

    def _read_the_rest(
        self, readings: DayReadings, left: list[int], singles: dict[int, Series]
    ) -> None:
        streams = readings.streams
        names = {place: streams.name(place) for place in left}
        read = self._read_singly(readings.day, {nmi for nmi, _ in names.values()}, streams)
        has_accumulations, missing = set(readings.accumulations["stream"].tolist()), []
        for place, name in names.items():
            if name in read.other_units and not streams.accumulated[place]:
                readings.other_units[place] = usual_unit(read.other_units[name])[0]
            unit = readings.other_units.get(place)
            if unit and not self._substitutes_other_units:
                readings.lacking[place] = _not_energy(unit)
            elif name in read.whole and place not in has_accumulations:
                # An accumulation stream's MDP has sent better, or a reason's text only looked bad.
                singles[place] = self._sign(streams, place) * read.whole[name]
            elif readings.points.boundary[streams.point[place]]:
                is_partial = name in read.partial
                what = (
                    "intervals of quality N, which means no data" if is_partial else "no readings"
                )
                readings.lacking[place] = _not_energy(unit) if unit else f"has {what}"
            else:
                missing.append(place)
        self._substitute(readings, {place: names[place] for place in missing}, read, singles)

    def _read_singly(self, day: date, nmis: set[str], streams: Streams) -> Readings:
        any_unit = self._substitutes_other_units
        return channels.readings(day, self.as_at, nmis, streams, any_unit=any_unit)

    def _sign(self, streams: Streams, place: int) -> int:
        """An accumulation stream is held as a net one, in which energy sent out is negative."""
        if not streams.accumulated[place]:
            return 1
        name = streams.name(place)
        return -1 if FLOWS.get(name[1][0]) == Flow.SENT_OUT or name in self._sending_out else 1

    def _like_days(self, day: date, jurisdiction: str) -> list[date]:
        is_holiday = self.calendar.is_holiday(day, jurisdiction)
        back = ((day.weekday() - _SUNDAY) % 7 if is_holiday else 0) or 7
        return [day - (back + 7 * week) * DAY for week in range(_LIKE_WEEKS)]

    def _substitute(
        self,
        readings: DayReadings,
        names: dict[int, tuple[str, str]],
        read: Readings,
        singles: dict[int, Series],
    ) -> None:
        streams = readings.streams

        def stand_in(place: int, values: Series, method: str, like_day: date | None = None) -> None:
            """Where only some intervals are missing, the others stay as they were read."""
            kept, is_missing = read.partial.get(names.pop(place), (values, np.ones(1, bool)))
            if not is_missing.all():
                values = np.where(is_missing, spreading.resampled(values, len(kept)), kept)
            singles[place] = values
            readings.gaps.append(Gap(place, method, int(values.sum()), like_day))

        by_place = defaultdict(list)
        for place in (each for each in names if not streams.accumulated[each]):
            by_place[readings.points.jurisdiction[streams.point[place]]].append(place)
        for jurisdiction, left in by_place.items():
            for day in self._like_days(readings.day, jurisdiction):
                if not (left := [place for place in left if place in names]):
                    break
                nmis = {names[place][0] for place in left}
                then = self._read_singly(day, nmis, streams).whole
                for place in (each for each in left if names[each] in then):
                    stand_in(place, then[names[place]], Method.LIKE_DAY, day)

        rows = Datastream.objects.as_at(self.standing.as_at).on(readings.day)
        rows = rows.filter(nmi__any={nmi for nmi, _ in names.values()})
        loads = {
            (n, s): kwh for n, s, kwh in rows.values_list("nmi", "suffix", "average_daily_load")
        }
        accumulations, today = [], readings.day.toordinal()
        for place, name in list(names.items()):
            method = Method.ZERO if loads[name] is None else Method.AVERAGE
            total = int((loads[name] or 0) * PER_KWH)
            if streams.accumulated[place]:
                total = -abs(total) if self._sign(streams, place) < 0 else total
                accumulations.append((place, total, today, today))
                readings.gaps.append(Gap(place, method, total))
            else:
                # Only a net stream's average has a direction.
                total = abs(total) if streams.flow[place] else total
                stand_in(place, spreading.resampled(np.array([total]), PERIODS), method)
        readings.accumulations = np.concatenate(
            [readings.accumulations, np.array(accumulations, ACCUMULATION)]
        )


def _not_energy(unit: str) -> str:
    return f"has readings in {unit}, which is not energy"
