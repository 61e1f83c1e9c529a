"""Invents a day's readings for any registry, such that each local area loses about 2%."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import NamedTuple
from zlib import crc32

import numpy as np

from msats.sandbox.invented import daily_shapes
from msats.sandbox.invented.supply import Generator
from msats.settlement.calculation.energy import UNITY, Flow, Kind, Points, Streams
from msats.settlement.calculation.sums import Floats, Mask, Series, sum_by
from msats.settlement.inputs.standing_data import Scope, StandingData
from msats.settlement.runs import lifecycle
from registry.business_days import Calendar
from registry.core.market_time import PERIODS
from registry.models import Datastream, Meter, Nmi

# For a datastream with no average daily load, in kWh.
_USUAL_KWH = {"SMALL": 16.0, "LARGE": 900.0}
_OTHER_KWH, _BOUNDARY_KWH = 2000.0, 200.0
_NOISE_PATTERNS = 509


class Channel(NamedTuple):
    """A datastream's day, in Wh. An accumulation reading has one value."""

    nmi: str
    suffix: str
    serial: str
    mdp: str
    frmp: str
    values: Series


class _Meter(NamedTuple):
    serial: str = ""
    intervals: int = PERIODS


class _Waiting(NamedTuple):
    """Streams whose readings depend on the whole market's load, with their points' own load."""

    points: Points
    streams: Streams
    loads: dict[str, Floats]
    meters: dict[str, _Meter]


class DayReadings:
    """Take all of `of_customers` first. That gives the `demand` which `of_suppliers` must meet."""

    def __init__(self, day: date, as_at: datetime) -> None:
        self._day, self._as_at, self._calendar = day, as_at, Calendar()
        self._noise = daily_shapes.weather(day) * daily_shapes.chance(day, "noise").uniform(
            0.75, 1.25, (_NOISE_PATTERNS, PERIODS)
        )
        # By TNI: the loss-adjusted load of its distribution network, and of its other points.
        self._distributed: dict[str, Floats] = defaultdict(lambda: np.zeros(PERIODS))
        self._direct: dict[str, Floats] = defaultdict(lambda: np.zeros(PERIODS))
        self._areas: dict[str, str] = {}
        self._waiting: list[_Waiting] = []
        self.generators: list[Generator] = []

    def of_customers(self) -> Iterator[list[Channel]]:
        """All but the BULK points and generators, in batches, each in order of NMI."""
        day, as_at = self._day, self._as_at
        batches = 1 + Nmi.objects.as_at(as_at).on(day).count() // lifecycle.NMIS_PER_SHARD
        for scope in lifecycle.scopes(day, day, as_at, batches) if batches > 1 else [Scope()]:
            standing = StandingData(day, day, as_at, scope)
            (points, streams), self._areas = standing.on(day), standing.areas(day)
            is_generator = (points.classification == "GENERATR") & (points.above < 0)
            flows = self._flows(standing, points, streams, is_generator)
            meters = self._meters(standing)
            is_read = (points.own & np.isin(points.status, ("A", "D")))[streams.point]
            waits = (is_generator | (points.kind == Kind.BULK))[streams.point]
            if len((later := streams[is_read & waits]).point):
                loads = {points.nmi[place]: flows[place].copy() for place in later.point}
                self._waiting.append(_Waiting(points, later, loads, meters))
            if (is_read & ~waits).any():
                yield list(_channels(points, streams[is_read & ~waits], flows, meters))

    def demand(self) -> dict[str, Floats]:
        """The Wh that each TNI draws from the transmission network."""
        return {
            tni: self._with_losses(tni) + self._direct[tni]
            for tni in sorted({*self._distributed, *self._direct})
        }

    def of_suppliers(self, outputs: Mapping[str, Floats]) -> Iterator[list[Channel]]:
        """The BULK points, and the generators, given the Wh that each of those sends out."""
        bulk_flows = self._bulk_flows()
        for points, streams, loads, meters in self._waiting:
            flows = np.zeros((len(points), PERIODS))
            flows[streams.point] = [
                bulk_flows[nmi] if nmi in bulk_flows else loads[nmi] - outputs.get(nmi, 0)
                for nmi in points.nmi[streams.point]
            ]
            yield list(_channels(points, streams, flows, meters))

    def _daily_wh(
        self, standing: StandingData, points: Points, streams: Streams
    ) -> tuple[Floats, Mask]:
        """Each stream's energy on a usual day, and whether the registry states it."""
        rows = Datastream.objects.as_at(self._as_at).on(self._day).filter(standing.within)
        stated = {
            n + s: kwh for n, s, kwh in rows.values_list("nmi", "suffix", "average_daily_load")
        }
        sizes, is_stated = [], []
        for key, place, flow in zip(streams.key.tolist(), streams.point, streams.flow, strict=True):
            is_sent_out = flow > 0
            if points.boundary[place]:
                usual = 0.0 if is_sent_out else _BOUNDARY_KWH
            else:
                usual = _USUAL_KWH.get(points.classification[place], _OTHER_KWH)
                usual *= 0.4 if is_sent_out else 1
            kwh = stated.get(key.decode())
            sizes.append(usual if kwh is None else abs(float(kwh)))
            is_stated.append(kwh is not None)
        return np.array(sizes) * 1000, np.array(is_stated, bool)

    def _load_shapes(self, standing: StandingData, points: Points, is_battery: Mask) -> Floats:
        rows = Nmi.objects.as_at(self._as_at).on(self._day).filter(standing.within)
        businesses = set(rows.filter(customer_class="BUSINESS").values_list("nmi", flat=True))
        is_home = (points.classification == "SMALL") & np.array(
            [nmi not in businesses for nmi in points.nmi], bool
        )
        closed = [
            each
            for each in set(points.jurisdiction) - {""}
            if not self._calendar.is_business_day(self._day, each)
        ]
        cases = (
            (is_battery, daily_shapes.CHARGING),
            (is_home, daily_shapes.HOME),
            (np.isin(points.jurisdiction, closed), daily_shapes.BUSINESS_CLOSED),
        )
        shapes = np.array([*(shape for _, shape in cases), daily_shapes.BUSINESS_OPEN])
        return np.asarray(shapes[np.select([case for case, _ in cases], range(3), default=3)])

    def _flows(
        self, standing: StandingData, points: Points, streams: Streams, is_generator: Mask
    ) -> Floats:
        """The net Wh into each point. A generator's is only what it uses itself."""
        sizes, is_stated = self._daily_wh(standing, points, streams)
        is_out, is_on = streams.flow == Flow.SENT_OUT, points.status == "A"
        used, made, has_output, has_stated_output = (
            np.bincount(streams.point, weights, len(points))
            for weights in (sizes * ~is_out, sizes * is_out, is_out, is_out & is_stated)
        )
        sunshine = daily_shapes.sunshine(self._day)
        for place in np.flatnonzero(is_generator & is_on & points.own & (has_output > 0)):
            most = sunshine * made[place] if has_stated_output[place] else None
            self.generators.append(Generator(points.nmi[place], points.tni[place], most))

        is_battery = (points.above >= 0) & (made > 0)
        load = self._load_shapes(standing, points, is_battery) * used[:, None]
        picks = [crc32(nmi.encode()) % _NOISE_PATTERNS for nmi in points.nmi]
        output = np.array([sunshine, daily_shapes.DISCHARGING])[is_battery.astype(int)]
        output *= (made * ~is_generator)[:, None]
        flows = (load * self._noise[picks] - output) * is_on[:, None]

        # A meter reads everything behind it.
        adjusted = passed = flows * (points.dlf / UNITY)[:, None]
        while (passed := sum_by(points.above, passed, len(points))).any():
            adjusted = adjusted + passed
        is_top = points.own & (points.above < 0)
        for place in np.flatnonzero(
            is_top & np.isin(points.kind, (Kind.DISTRIBUTION, Kind.CROSS_BOUNDARY))
        ):
            self._distributed[points.tni[place]] += adjusted[place]
            if points.tni2[place]:
                self._distributed[points.tni2[place]] -= adjusted[place]
        for place in np.flatnonzero(is_top & (points.kind == Kind.TRANSMISSION)):
            self._direct[points.tni[place]] += adjusted[place]
        return np.asarray(adjusted / (points.dlf.clip(1) / UNITY)[:, None])

    def _meters(self, standing: StandingData) -> dict[str, _Meter]:
        """Where an NMI has several meters, the coarsest stands for them all."""
        rows = Meter.objects.as_at(self._as_at).on(self._day).filter(standing.within)
        columns = ("nmi", "serial", "install_type", "interval_minutes")
        meters: dict[str, _Meter] = {}
        for nmi, serial, kind, minutes in rows.exclude(status="R").values_list(*columns):
            meter = _Meter(serial, 1440 // (minutes or (30 if kind in ("MRIM", "VICAMI") else 5)))
            meters[nmi] = min(meters.get(nmi, meter), meter, key=lambda m: (m.intervals, m.serial))
        return meters

    def _with_losses(self, tni: str) -> Floats:
        load, area = self._distributed[tni], self._areas.get(tni, "")
        return np.asarray(load + np.abs(load) * (0.01 + crc32(area.encode()) % 10 / 600))

    def _bulk_flows(self) -> dict[str, Floats]:
        """Each node's demand comes through its own BULK points, or else through its area's."""
        bulks = {
            points.nmi[place]: points.tni[place]
            for points, streams, *_ in self._waiting
            for place in streams.point
            if points.kind[place] == Kind.BULK
        }
        flows = {nmi: np.zeros(PERIODS) for nmi in bulks}
        for tni in self._distributed:
            area = self._areas.get(tni, "")
            feeders = [nmi for nmi, own in bulks.items() if own == tni]
            feeders = feeders or [nmi for nmi, own in bulks.items() if self._areas.get(own) == area]
            for nmi in feeders:
                flows[nmi] += self._with_losses(tni) / len(feeders)
        return flows


def _channels(
    points: Points, streams: Streams, flows: Floats, meters: dict[str, _Meter]
) -> Iterator[Channel]:
    """Streams that run the same way at a point share its flow equally."""
    way = streams.point * 3 + streams.flow + 1
    shares = flows[streams.point] / np.bincount(way)[way, None]
    signed = np.where((streams.flow == Flow.SENT_OUT)[:, None], -shares, shares)
    values = np.rint(np.where((streams.flow == Flow.NET)[:, None], signed, signed.clip(0))).astype(
        np.int64
    )
    for row, (place, suffix) in enumerate(zip(streams.point, streams.suffix, strict=True)):
        nmi = points.nmi[place]
        meter = meters.get(nmi, _Meter())
        count = 1 if streams.accumulated[row] else meter.intervals
        own = values[row] if count == PERIODS else values[row].reshape(count, -1).sum(axis=1)
        yield Channel(nmi, suffix, meter.serial, points.mdp[place], points.frmp[place], own)
