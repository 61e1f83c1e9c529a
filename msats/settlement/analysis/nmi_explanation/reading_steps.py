"""The steps from a point's readings to five-minute energy: sources, substitution and profiling."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from django.db.models import Q

from msats.mdm.models import Consumption, Delivery, IntervalDay
from msats.mdm.nem12.records import ENERGY_UNIT, flags, last_day
from msats.mdm.readings import consumption, plausibility, queries
from msats.mdm.values import packing
from msats.settlement.analysis.nmi_explanation.explanation import Explanation, Step
from msats.settlement.analysis.replay import MeteredDay
from msats.settlement.calculation.energy import PER_KWH
from msats.settlement.inputs import channels
from msats.settlement.inputs.standing_data import is_controlled
from msats.settlement.models import Substitution
from msats.settlement.profiles import five_minutes
from registry.access import Caller, MeterDataAccess
from registry.core.market_time import PERIODS, iso

_READING_CLAUSE = "NER 3.15.4(d), (e)"
_PROFILING_CLAUSE = "NER 7.10.5(b)"
_ESTIMATES: dict[str, str] = {
    Substitution.Method.AREA_BALANCE: (
        "What is missing adds nothing here. The area's TME or DDME takes what balances the area"
    ),
    Substitution.Method.KNOWN_DEVICES: "Only its other devices count",
}


@dataclass
class ReadingSteps:
    """Describes each datastream of a point. A `stream` is a place in the day's streams."""

    explanation: Explanation
    metered: MeteredDay
    caller: Caller

    def for_point(self, place: int) -> Iterator[Step]:
        for stream in np.flatnonzero(self.metered.readings.streams.point == place).tolist():
            yield from self._for_stream(stream)
        explained = self.explanation
        flagged = explained.run.flagged_readings.filter(nmi=explained.nmi, day=explained.day)
        for row in flagged.order_by("suffix"):
            detail = f"It {row.detail}. The run settled it as it was sent"
            yield Step(f"Flagged {row.suffix}".strip(), plausibility.CLAUSE, detail)

    def _for_stream(self, stream: int) -> Iterator[Step]:
        readings = self.metered.readings
        nmi, suffix = readings.streams.name(stream)
        settled_kwh = self.explanation.total(self.metered.by_stream[stream])
        if stream in readings.calculated:
            detail = "Count x watts x the time switched on"
            yield Step("Unmetered load", "MPA 12.3", detail, settled_kwh, "kWh")
            yield from self._substitution(stream, settled_kwh)
            return

        is_accumulated = stream in readings.accumulations["stream"]
        if is_accumulated:
            yield from self._accumulation_readings(nmi, suffix)
        else:
            yield from self._interval_readings(nmi, suffix, stream)

        yield from self._substitution(stream, settled_kwh)

        if is_accumulated:
            how = self._accumulation_profile(stream)
        elif self._has_long_intervals(stream):
            how = self._interval_profile(stream)
        else:
            return
        yield Step(f"Profiling {suffix}", _PROFILING_CLAUSE, f"Spread {how}", settled_kwh, "kWh")

    def _substitution(self, stream: int, settled_kwh: float) -> Iterator[Step]:
        readings = self.metered.readings
        for gap in (each for each in readings.gaps if each.stream == stream):
            substitute = f"the readings of {gap.like_day}" if gap.like_day else gap.method
            clause, detail = "MPA 12.9", f"What is missing takes {substitute}"
            if unit := readings.other_units.get(stream):
                detail = f"Its readings are in {unit}, which is not energy. {detail}"
            if stream in readings.estimated:
                why, _ = readings.estimated[stream]
                clause, detail = "NER 3.15.12(b)", f"It {why}. {_ESTIMATES.get(gap.method, detail)}"
            name = f"Substitution {readings.streams.suffix[stream]}"
            yield Step(name, clause, detail, settled_kwh, "kWh")

    def _interval_readings(self, nmi: str, suffix: str, stream: int) -> Iterator[Step]:
        day, period = self.explanation.day, self.explanation.period
        sign = 1 if self.metered.readings.streams.flow[stream] > 0 else -1
        as_at, streams = self.explanation.run.as_at, self.metered.readings.streams
        named = channels.by_datastream(day, as_at, Q(nmi=nmi), streams).get((nmi, suffix), [])
        believed = IntervalDay.objects.as_at(as_at).filter(day=day, nmi=nmi, unit="Wh")
        for row in believed.filter(suffix__any=[suffix, *named]).order_by("suffix"):
            values = packing.unpack([(row.exponent, bytes(row.packed))], row.intervals)[0]
            quality, periods_per_interval = row.quality, PERIODS // row.intervals
            if period:
                interval = (period - 1) // periods_per_interval
                values = values[interval : interval + 1]
                quality = flags(row.quality, row.spans, row.intervals)[interval]
            detail = (
                f"Version {row.version}, {5 * periods_per_interval}-minute, quality {quality}, "
                f"updated {iso(row.updated_at, 'seconds')}, {self._source(row)}"
            )
            if row.suffix != suffix:
                detail += f". It counts towards datastream {suffix}"
            kwh = sign * channels.direction(row.suffix, suffix) * int(values.sum()) / PER_KWH
            yield Step(f"Reading {row.suffix}", _READING_CLAUSE, detail, kwh, "kWh")

    def _accumulation_readings(self, nmi: str, suffix: str) -> Iterator[Step]:
        day, as_at = self.explanation.day, self.explanation.run.as_at
        held = queries.consumptions(day, day, as_at=as_at, of=Q(nmi=nmi, suffix=suffix))
        for row in consumption.in_force(held, day):
            if row.unit != ENERGY_UNIT:
                continue
            # A reading is one figure, so is shown only to one who may see all of its days.
            if not MeterDataAccess(self.caller, [nmi]).has(nmi, row.from_date, last_day(row)):
                continue
            detail = (
                f"Accumulated from {row.from_date} to {last_day(row)}, quality {row.quality}, "
                f"updated {iso(row.updated_at, 'seconds')}, {self._source(row)}"
            )
            yield Step(f"Reading {suffix}", _READING_CLAUSE, detail, -row.consumed / PER_KWH, "kWh")

    def _source(self, row: IntervalDay | Consumption) -> str:
        """The file or message, and the line, that a reading came from."""
        delivery = Delivery.objects.select_related("transaction").get(pk=row.delivery_id)
        if sent := delivery.transaction:
            message_id = sent.message.message_id
            origin = f"transaction {sent.transaction_id} in {sent.sender}'s message {message_id}"
        elif self.caller.is_operator:
            origin = delivery.name
        else:
            origin = "a file that the operator loaded"
        return f"from line {row.line} of {origin}, stored {iso(delivery.recorded_at, 'seconds')}"

    def _has_long_intervals(self, stream: int) -> bool:
        """Whether any of the stream's readings are of more than five minutes."""
        parts = self.metered.readings.parts
        return any(stream in part.streams and part.values.shape[1] < PERIODS for part in parts)

    def _interval_profile(self, stream: int) -> str:
        readings = self.metered.readings
        area = five_minutes.profiled_areas(readings)[stream]
        profiles = five_minutes.profiles_of(self.explanation.run, {area})[area]
        if readings.day in profiles.five_minute:
            return f"by {area}'s five-minute profile, but evenly where sent out"
        return "evenly"

    def _accumulation_profile(self, stream: int) -> str:
        readings = self.metered.readings
        area = five_minutes.profiled_areas(readings)[stream]
        profiles = five_minutes.profiles_of(self.explanation.run, {area})[area]
        reading = readings.accumulations[readings.accumulations["stream"] == stream][0]
        first, last = date.fromordinal(reading["first"]), date.fromordinal(reading["last"])
        shape = profiles.shape(is_controlled(readings.streams.suffix[stream]), first, last)
        if reading["total"] <= 0 or not shape.touches(first, last):
            return "evenly"
        name = "controlled" if shape is profiles.controlled else "net system"
        return f"by {area}'s {name} load profile"
