"""Invents a day's readings for any registry, such that each local area loses about 2%."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple
from zlib import crc32

import numpy as np
from django.db.models import Q

from msats.sandbox.invented import daily_shapes
from msats.settlement.calculation.energy import UNITY, Flow, Kind, Points, Streams
from msats.settlement.calculation.sums import Floats, Series, sum_by
from msats.settlement.inputs.standing_data import Scope, StandingData
from msats.settlement.runs import lifecycle
from registry.core.market_time import DAY, PERIODS
from registry.models import Datastream, Meter

# For a datastream with no average daily load, in kWh.
_USUAL_KWH = {"SMALL": 16.0, "LARGE": 900.0}
_OTHER_KWH, _BOUNDARY_KWH = 2000.0, 200.0
_NOISE_PATTERNS = 509


class Channel(NamedTuple):
    """A datastream's day, in Wh. An accumulation reading has one value."""

    nmi: str
    suffix: str
    mdp: str
    frmp: str
    values: Series


class _Day:
    def __init__(self, day: date, as_at: datetime) -> None:
        self.day, self.as_at = day, as_at
        self.noise = daily_shapes.chance(day, "noise").uniform(
            0.75, 1.25, (_NOISE_PATTERNS, PERIODS)
        )
        # Loss-adjusted load at each TNI.
        self.demand: dict[str, Floats] = defaultdict(lambda: np.zeros(PERIODS))
        self.bulks: list[tuple[Points, Streams]] = []
        self.areas: dict[str, str] = {}

    def _daily_wh(self, standing: StandingData, points: Points, streams: Streams) -> Floats:
        rows = Datastream.objects.as_at(self.as_at).on(self.day).filter(standing.within)
        stated = {
            n + s: kwh for n, s, kwh in rows.values_list("nmi", "suffix", "average_daily_load")
        }
        sizes = []
        for key, place, flow in zip(streams.key.tolist(), streams.point, streams.flow, strict=True):
            is_sent_out = flow > 0
            if points.boundary[place]:
                usual = 0.0 if is_sent_out else _BOUNDARY_KWH
            else:
                usual = _USUAL_KWH.get(points.classification[place], _OTHER_KWH)
                usual *= 0.4 if is_sent_out else 1
            kwh = stated.get(key.decode())
            sizes.append(usual if kwh is None else abs(float(kwh)))
        return np.asarray(np.array(sizes) * 1000)

    def flows(self, scope: Scope) -> tuple[Points, Streams, Floats, dict[str, int]]:
        """The net Wh into each point, and the intervals a day of the coarser meters."""
        standing = StandingData(self.day, self.day, self.as_at, scope)
        (points, streams), self.areas = standing.on(self.day), standing.areas(self.day)
        sizes, is_out = self._daily_wh(standing, points, streams), streams.flow == Flow.SENT_OUT
        used, made = (
            np.bincount(streams.point, sizes * way, len(points)) for way in (~is_out, is_out)
        )
        is_battery = (points.above >= 0) & (made > 0)
        shapes = np.array([daily_shapes.BUSINESS, daily_shapes.HOME, daily_shapes.CHARGING])
        load = shapes[np.where(is_battery, 2, points.classification == "SMALL")] * used[:, None]
        picks = [crc32(nmi.encode()) % _NOISE_PATTERNS for nmi in points.nmi]
        output = np.array([daily_shapes.sunshine(self.day), daily_shapes.DISCHARGING])[
            is_battery.astype(int)
        ]
        flows = (load * self.noise[picks] - output * made[:, None]) * (points.status == "A")[
            :, None
        ]

        # A meter reads everything behind it.
        adjusted = passed = flows * (points.dlf / UNITY)[:, None]
        while (passed := sum_by(points.above, passed, len(points))).any():
            adjusted = adjusted + passed
        flows = adjusted / (points.dlf.clip(1) / UNITY)[:, None]
        is_top = points.own & (points.above < 0)
        for place in np.flatnonzero(
            is_top & np.isin(points.kind, (Kind.DISTRIBUTION, Kind.CROSS_BOUNDARY))
        ):
            self.demand[points.tni[place]] += adjusted[place]
            if points.tni2[place]:
                self.demand[points.tni2[place]] -= adjusted[place]

        meters = (
            Meter.objects.as_at(self.as_at).on(self.day).filter(standing.within).exclude(status="R")
        )
        is_type_5 = Q(install_type__in=("MRIM", "VICAMI"), interval_minutes=None)
        coarse = meters.filter(is_type_5 | Q(interval_minutes__gt=5)).values_list(
            "nmi", "interval_minutes"
        )
        return points, streams, flows, {nmi: 1440 // (minutes or 30) for nmi, minutes in coarse}

    def bulk_flows(self) -> dict[str, Floats]:
        """Each node's demand comes through its own BULK points, or else through its area's."""
        bulks = {p.nmi[at]: p.tni[at] for p, s in self.bulks for at in s.point}
        flows = {nmi: np.zeros(PERIODS) for nmi in bulks}
        for tni, demand in self.demand.items():
            area = self.areas.get(tni, "")
            feeders = [nmi for nmi, own in bulks.items() if own == tni]
            feeders = feeders or [nmi for nmi, own in bulks.items() if self.areas.get(own) == area]
            lost = np.abs(demand) * (0.01 + crc32(area.encode()) % 10 / 600)
            for nmi in feeders:
                flows[nmi] += (demand + lost) / len(feeders)
        return flows


def _channels(
    points: Points, streams: Streams, flows: Floats, counts: dict[str, int]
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
        count = 1 if streams.accumulated[row] else counts.get(nmi, PERIODS)
        own = values[row] if count == PERIODS else values[row].reshape(count, -1).sum(axis=1)
        yield Channel(nmi, suffix, points.mdp[place], points.frmp[place], own)


def channels(day: date, as_at: datetime) -> Iterator[list[Channel]]:
    """In batches, each in order of NMI. The BULK points come last, once their load is known."""
    invented = _Day(day, as_at)
    for scope in lifecycle.scopes(day, day, as_at):
        points, streams, flows, counts = invented.flows(scope)
        is_read = (points.own & np.isin(points.status, ("A", "D")))[streams.point]
        is_bulk = (points.kind == Kind.BULK)[streams.point]
        if (is_read & is_bulk).any():
            invented.bulks.append((points, streams[is_read & is_bulk]))
        if (is_read & ~is_bulk).any():
            yield list(_channels(points, streams[is_read & ~is_bulk], flows, counts))
    fed = invented.bulk_flows()
    for points, streams in invented.bulks:
        flows = np.zeros((len(points), PERIODS))
        flows[streams.point] = [fed[nmi] for nmi in points.nmi[streams.point]]
        yield list(_channels(points, streams, flows, {}))


def _as_kwh(values: Series) -> list[str]:
    """Rows of Wh as text, with no Python object for a value."""
    size = np.abs(values)
    digits = max(len(str(size.max())), 4)
    text = np.zeros((*values.shape, digits + 3), np.uint8)
    text[..., 0], text[..., -5], text[..., -1] = (values < 0) * ord("-"), ord("."), ord(",")
    for power in range(digits):
        size, digit = np.divmod(size, 10)
        is_shown = (power < 4) | (size > 0) | (digit > 0)
        text[..., -2 - power - (power > 2)] = (digit + ord("0")) * is_shown
    text[:, -1, -1] = ord("\n")
    return text.tobytes().replace(b"\0", b"").decode().splitlines()


def records(day: date, found: list[Channel]) -> list[str]:
    """Each channel's NEM12 records or, for an accumulation reading, its NEM13 one."""
    configurations: dict[str, str] = defaultdict(str)
    texts: dict[int, str] = {}
    for each in found:
        configurations[each.nmi] += each.suffix
    for count in {len(each.values) for each in found}:
        alike = {row: each.values for row, each in enumerate(found) if len(each.values) == count}
        texts.update(zip(alike, _as_kwh(np.array(list(alike.values()))), strict=True))
    today, tomorrow, written = f"{day:%Y%m%d}", f"{day + DAY:%Y%m%d}000000", []
    for row, (nmi, suffix, _, _, values) in enumerate(found):
        head = f"{nmi},{configurations[nmi]},{suffix},{suffix},{suffix},M{nmi[-7:]}"
        if len(values) > 1:
            written.append(
                f"200,{head},kWh,{1440 // len(values)},\n300,{today},{texts[row]},A,,,{tomorrow},"
            )
        else:
            way, kwh = "I" if values[0] < 0 else "E", texts[row].lstrip("-")
            reads = f"0,{today}000000,A,,,{kwh},{tomorrow},A,,"
            written.append(f"250,{head},{way},{reads},{kwh},kWh,,{tomorrow},")
    return written


def as_file(day: date, written: list[str], sender: str, recipient: str) -> str:
    form = "NEM13" if written[0].startswith("250") else "NEM12"
    return "\n".join([f"100,{form},{day + DAY:%Y%m%d}0000,{sender},{recipient}", *written, "900"])
