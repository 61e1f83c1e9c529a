"""Each of the owner's NMIs at one node on one day: as we settled it, and with AEMO's readings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from django.db.models import QuerySet

from msats.mdm.values import packing
from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import MeteredDay, Replay
from msats.settlement.calculation import spreading
from msats.settlement.calculation.energy import PER_KWH, PER_MWH, UNITY, Kind, Part
from msats.settlement.calculation.sums import Floats, Series
from msats.settlement.models import Run
from msats.shadow.models import ReportedStream
from registry.core.market_time import PERIODS
from registry.models import Nmi, Role

# RM reports may round each value to a Wh, so a smaller difference is none. In thousandths of a Wh.
_ROUNDING = 600


@dataclass(frozen=True, slots=True)
class Reported:
    """A datastream's day in RM17 or RM21, in thousandths of a Wh. Load is positive."""

    total: int
    # None in RM21.
    periods: Series | None
    tni: str


_NOTHING = Reported(0, np.zeros(PERIODS, np.int64), "")


@dataclass(slots=True)
class Energy:
    """Energy by period, in MWh. Consumed energy is negative."""

    ce: Floats
    asoe: Floats

    @property
    def net(self) -> Floats:
        return self.ce + self.asoe

    def __mul__(self, factor: float) -> "Energy":
        return Energy(self.ce * factor, self.asoe * factor)

    def __add__(self, other: "Energy") -> "Energy":
        return Energy(self.ce + other.ce, self.asoe + other.asoe)


@dataclass(slots=True)
class OwnPoint:
    nmi: str
    dlf_code: str
    dlf: float
    shares_in_ufe: bool
    # Adjusted for losses, and after any subtraction.
    ours: Energy
    # Whether AEMO's reports have it.
    is_reported: bool
    # With AEMO's readings, if they make a difference; and which readings those are.
    theirs: Energy | None = None
    changes: list[str] = field(default_factory=list)


@dataclass
class NodePoints:
    own: list[OwnPoint] = field(default_factory=list)
    # Other participants' points that are subtracted from those.
    subtracted: set[str] = field(default_factory=set)
    # Connected points behind those that have no FRMP that we know of, so are not subtracted.
    untraded: set[str] = field(default_factory=set)
    # Whether RM21 is all that there is for some of them.
    has_only_totals: bool = False


def reported_by_nmi(rows: QuerySet[ReportedStream]) -> dict[str, dict[str, Reported]]:
    """By NMI and suffix. RM17's rows sort last, so they win over RM21's."""
    found: dict[str, dict[str, Reported]] = defaultdict(dict)
    names = ("nmi", "suffix", "intervals", "tni", "kwh", "exponent", "packed")
    for nmi, suffix, intervals, tni, kwh, exponent, packed in rows.values_list(*names):
        periods = packing.unpack([(exponent, packed)], intervals)[0] if intervals else None
        if not tni and suffix in found[nmi]:
            tni = found[nmi][suffix].tni
        found[nmi][suffix] = Reported(round(kwh * PER_KWH), periods, tni)
    return dict(found)


def at_node(run: Run, day: date, tni: str, rows: QuerySet[ReportedStream]) -> NodePoints:
    roles = Role.objects.as_at(run.as_at).on(day).filter(role="FRMP", participant_id=run.shadow_of)
    traded = Nmi.objects.as_at(run.as_at).on(day).filter(tni=tni, nmi__in=roles.values("nmi"))
    dlf_codes, found = dict(traded.values_list("nmi", "dlf_code")), NodePoints()
    # What RM21 puts at another node was not billed at this one.
    here = rows.exclude(nmi__in=rows.filter(tni__gt="").exclude(tni=tni).values("nmi"))
    for scope in replay.in_batches(dlf_codes):
        ours = Replay(run, scope, (day, day)).on(day)
        points = ours.points
        needed = points.nmi[points.settled | points.subtracted].tolist()
        reported = reported_by_nmi(here.filter(nmi__any=needed))
        theirs, changes = _with_their_readings(ours, reported)
        # A node may have a hundred thousand points, and these are only for finding shapes.
        rough = ours.adjusted.astype(np.float32)
        for place in np.flatnonzero(points.settled).tolist():
            nmi = points.nmi[place]
            point = OwnPoint(
                nmi=nmi,
                dlf_code=dlf_codes[nmi],
                dlf=points.dlf[place] / UNITY,
                shares_in_ufe=points.kind[place] == Kind.DISTRIBUTION,
                ours=Energy(rough[0, place], rough[1, place]),
                is_reported=nmi in reported,
            )
            if place in changes or not point.is_reported:
                point.ours = Energy(*ours.adjusted[:, place].copy())
            if place in changes:
                extra = _unknown_streams(ours, place, reported.get(nmi, {})).values()
                point.theirs = Energy(*theirs.adjusted[:, place])
                point.theirs += at_meter(extra, point.ours.net) * point.dlf
                point.changes = changes[place]
            found.own.append(point)
        found.subtracted |= set(points.nmi[points.subtracted & ~points.settled])
        is_behind_ours = (points.above >= 0) & points.settled[points.above]
        found.untraded |= set(
            points.nmi[is_behind_ours & (points.frmp == "") & (points.status == "A")]
        )
        found.has_only_totals |= any(
            stream.periods is None for streams in reported.values() for stream in streams.values()
        )
    return found


def _unknown_streams(
    ours: MeteredDay, place: int, reported: dict[str, Reported]
) -> dict[str, Reported]:
    streams = ours.readings.streams
    first, after = np.searchsorted(streams.point, [place, place + 1])
    known = set(streams.suffix[first:after])
    return {suffix: stream for suffix, stream in reported.items() if suffix not in known}


def _with_their_readings(
    ours: MeteredDay, reported: dict[str, dict[str, Reported]]
) -> tuple[MeteredDay, dict[int, list[str]]]:
    """The same day with AEMO's readings where they differ, and what differs at each point."""
    points, streams = ours.points, ours.readings.streams
    changes: dict[int, list[str]] = defaultdict(list)
    our_load = np.rint(ours.by_stream * -PER_KWH).astype(np.int64)
    our_totals = our_load.sum(axis=1).tolist()
    replaced: dict[int, Series] = {}
    unmatched = sum(map(len, reported.values()))
    for stream, (place, suffix) in enumerate(
        zip(streams.point.tolist(), streams.suffix, strict=True)
    ):
        if (own := reported.get(points.nmi[place])) is None:
            continue
        unmatched -= suffix in own
        theirs = own.get(suffix, _NOTHING)
        if theirs.periods is None and abs(theirs.total - our_totals[stream]) <= _ROUNDING:
            continue
        if (load := _differing_load(our_load[stream], theirs)) is not None:
            replaced[stream] = load
            their_kwh, our_kwh = abs(theirs.total) / PER_KWH, abs(our_totals[stream]) / PER_KWH
            what = f"{suffix} is {their_kwh:,.3f} kWh for AEMO, and {our_kwh:,.3f} for us"
            changes[place].append(what)
            if points.subtracted[place]:
                changes[points.above[place]].append(
                    f"{points.nmi[place]} is behind it, and its {what}"
                )
    for nmi, own in reported.items() if unmatched else ():
        if (place := points.find(nmi)) is not None:
            for suffix, theirs in _unknown_streams(ours, place, own).items():
                if theirs.total:
                    changes[place].append(f"AEMO has a datastream {suffix}, and we have none")
    if not replaced:
        return ours, dict(changes)
    rows = np.array(list(replaced))
    parts = [
        part._replace(streams=np.where(np.isin(part.streams, rows), -1, part.streams))
        for part in ours.parts
    ]
    # A stream that is sent out holds its energy as positive values.
    signs = np.where(streams.flow[rows] > 0, -1, 1)[:, None]
    parts.append(Part(rows, np.array(list(replaced.values())) * signs))
    return MeteredDay(ours.readings, parts, ours.netted), dict(changes)


def _differing_load(ours: Series, theirs: Reported) -> Series | None:
    """AEMO's load by period, unless it is ours. Any shape that it lacks comes from ours."""
    values = _values(theirs)
    extra = values - ours.reshape(len(values), -1).sum(axis=1)
    return ours + _spread(extra, np.abs(ours)) if np.abs(extra).max() > _ROUNDING else None


def _values(stream: Reported) -> Series:
    return np.array([stream.total]) if stream.periods is None else stream.periods


def _spread(values: Series, shape: Series | Floats) -> Series:
    if len(values) == PERIODS:
        return values
    weights = np.asarray(shape, np.float64)
    # So that an interval in which the shape is zero is spread evenly.
    return spreading.within_intervals(values, weights + weights.mean() * 1e-9)


def at_meter(streams: Iterable[Reported], shape: Floats) -> Energy:
    """Some reported streams' energy, with no loss factor. A day's total takes the given shape."""
    energy = Energy(np.zeros(PERIODS), np.zeros(PERIODS))
    for stream in streams:
        mwh = _spread(_values(stream), np.abs(shape)) / -PER_MWH
        energy += Energy(mwh.clip(max=0), mwh.clip(0))
    return energy
