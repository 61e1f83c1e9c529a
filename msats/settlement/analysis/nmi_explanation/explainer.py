"""One NMI's period or day in a run, step by step from its readings to dollars."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q

from msats.mdm.models import Delivery, IntervalDay
from msats.mdm.nem12.records import flags, last_day
from msats.mdm.readings import consumption, queries
from msats.mdm.values import packing
from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import MeteredDay, PricesAndFactors, Replay
from msats.settlement.calculation.energy import PER_KWH, UNITY, Kind
from msats.settlement.calculation.sums import Floats
from msats.settlement.inputs.methods import Methods
from msats.settlement.inputs.standing_data import Scope, is_controlled
from msats.settlement.models import Method, Run
from msats.settlement.profiles import five_minutes
from registry.access import Caller, MeterDataAccess
from registry.core.errors import Refused, counted
from registry.core.market_time import PERIODS, iso

_SPREADING = "NER 7.10.5(b)"


class Step(NamedTuple):
    name: str
    clause: str
    detail: str
    value: float | None = None
    unit: str = ""

    @property
    def figure(self) -> str:
        if self.value is None:
            return ""
        digits = f"{self.value:z,.{8 if not self.unit else 6}f}".rstrip("0").rstrip(".")
        if self.unit == "$":
            return f"-${digits[1:]}" if digits[0] == "-" else f"${digits}"
        return f"{digits} {self.unit}".strip()


@dataclass
class Explanation:
    """Its figures are for the period, or summed over the day."""

    run: Run
    nmi: str
    day: date
    period: int | None
    method: str
    participant_id: str = ""
    region: str = ""
    ce_mwh: float = 0
    ufea_mwh: float = 0
    asoe_mwh: float = 0
    amount: float = 0
    steps: list[Step] = field(default_factory=list)
    # Every period's, if it is traded.
    amounts: Floats | None = None
    # ACE and ASOE in every period, if it is traded in the spot market.
    spot_energy: tuple[Floats, Floats] | None = None

    @property
    def is_method_forced(self) -> bool:
        return bool(self.run.method)

    @property
    def periods(self) -> slice:
        return slice(self.period - 1, self.period) if self.period else slice(None)

    def total(self, series: Any) -> float:
        return float(np.broadcast_to(series, PERIODS)[self.periods].sum()) + 0

    def add(self, *step: Any) -> None:
        self.steps.append(Step(*step))


def explain(
    *, caller: Caller, run: Run, nmi: str, day: date, period: int | None
) -> Explanation | None:
    """None alike for an NMI that the run did not know on the day, and for one that is hidden."""
    if not run.from_date <= day <= run.to_date:
        raise Refused(f"Run {run.pk} covers {run.from_date} to {run.to_date}, and not {day}")
    metered = Replay(run, Scope(named=(nmi,)), (day, day)).on(day)
    points, published = metered.points, PricesAndFactors(run, day)
    seen = _seen(caller, metered)
    paid = [row for row in published.balances if row.bulk_nmi == nmi]
    place = points.find(nmi)
    if place is None or not (
        nmi in seen or any(r.participant_id == caller.participant_id for r in paid)
    ):
        return None
    found = Explanation(run, nmi, day, period, Methods(run).of(points.area[place], day))
    _Tracer(found, metered, published, place, caller).trace(seen)
    for row in paid if caller.is_operator or caller.participant_id == points.lr[place] else ():
        found.participant_id = row.participant_id
        found.ce_mwh += found.total(row.balance)
        found.amount += (amount := found.total(row.balance * row.tlf * row.rrp))
        detail = f"What the other meters at {row.tni} leave falls to the LR, {row.participant_id}"
        found.add(
            "Differencing",
            "NER 3.15.5, before 2022",
            detail,
            found.total(row.balance) * 1000,
            "kWh",
        )
        found.add("Amount", "NER 3.15.6", "That energy x TLF x RRP", amount, "$")
    return found


def _seen(caller: Caller, metered: MeteredDay) -> set[str]:
    """A participant may always see what it was charged for, even if it has since lost the role."""
    points, day, access = (
        metered.points,
        metered.readings.day,
        MeterDataAccess(caller, metered.points.nmi),
    )
    granted = {nmi for nmi in points.nmi if access.has(nmi, day, day)}
    return granted | set(points.nmi[points.frmp == caller.participant_id])


@dataclass
class _Tracer:
    found: Explanation
    metered: MeteredDay
    published: PricesAndFactors
    place: int
    caller: Caller

    def trace(self, seen: set[str]) -> None:
        points, place, found = self.metered.points, self.place, self.found
        where = (
            f"{points.classification[place]}, status {points.status[place]}, at {points.tni[place]}"
        )
        where += f" in {points.area[place]}" if points.area[place] else ""
        if points.traded[place]:
            found.participant_id = points.frmp[place]
            found.add(
                "Point", "NER 3.15.3", f"{where}. {found.participant_id} is financially responsible"
            )
        elif points.boundary[place]:
            term = "TME" if points.kind[place] == Kind.BULK else "DDME"
            found.add(
                "Point", "NER 3.15.5(a)", f"{where}. It is not traded, and counts towards {term}"
            )
        else:
            found.add("Point", "NER 3.15.3", f"{where}. It is not traded: {self._why_untraded()}")
        for stream in np.flatnonzero(self.metered.readings.streams.point == place).tolist():
            found.steps += self._readings(stream)
        if points.traded[place]:
            self._adjust(seen)
            self._price()

    def _why_untraded(self) -> str:
        points, place = self.metered.points, self.place
        if points.kind[place] == Kind.UNSETTLED:
            return "points of its classification are not settled"
        if points.status[place] not in ("A", "D"):
            return "its status is not A or D"
        if not points.is_supplied[place]:
            return "a point above it is not active"
        return "it has no FRMP, or its FRMP is suspended"

    def _source(self, delivery_id: int, line: int) -> str:
        delivery = Delivery.objects.select_related("transaction").get(pk=delivery_id)
        if sent := delivery.transaction:
            message_id = sent.message.message_id
            origin = f"transaction {sent.transaction_id} in {sent.sender}'s message {message_id}"
        else:
            origin = delivery.name if self.caller.is_operator else "a file that the operator loaded"
        return f"from line {line} of {origin}, stored {iso(delivery.recorded_at, 'seconds')}"

    def _readings(self, stream: int) -> Iterator[Step]:
        found, readings = self.found, self.metered.readings
        nmi, suffix = readings.streams.name(stream)
        settled = found.total(self.metered.by_stream[stream])
        if stream in readings.calculated:
            yield Step(
                "Unmetered load", "MPA 12.3", "Count x watts x the time switched on", settled, "kWh"
            )
            return
        is_accumulated = stream in readings.accumulations["stream"]
        read = list(
            self._accumulations(nmi, suffix)
            if is_accumulated
            else self._intervals(nmi, suffix, stream)
        )
        yield from read
        for gap in (gap for gap in readings.gaps if gap.stream == stream):
            how = f"the readings of {gap.like_day}" if gap.like_day else gap.method
            yield Step(
                f"Substitution {suffix}", "MPA 12.9", f"What is missing takes {how}", settled, "kWh"
            )
        lengths = [p.values.shape[1] for p in readings.parts if stream in p.streams]
        if is_accumulated or min(lengths, default=PERIODS) < PERIODS:
            how = self._profile(stream, is_accumulated)
            yield Step(f"Profiling {suffix}", _SPREADING, f"Spread {how}", settled, "kWh")

    def _profile(self, stream: int, is_accumulated: bool) -> str:
        readings, run = self.metered.readings, self.found.run
        area = five_minutes.profiled_areas(readings)[stream]
        profiles = five_minutes.profiles_of(run, {area})[area]
        if not is_accumulated:
            has_one = readings.day in profiles.five_minute
            return (
                f"by {area}'s five-minute profile, but evenly where sent out"
                if has_one
                else "evenly"
            )
        _, total, *ends = readings.accumulations[readings.accumulations["stream"] == stream][
            0
        ].tolist()
        first, last = map(date.fromordinal, ends)
        shape = profiles.shape(is_controlled(readings.streams.suffix[stream]), first, last)
        if total <= 0 or not shape.touches(first, last):
            return "evenly"
        name = "controlled" if shape is profiles.controlled else "net system"
        return f"by {area}'s {name} load profile"

    def _intervals(self, nmi: str, suffix: str, stream: int) -> Iterator[Step]:
        found = self.found
        believed = IntervalDay.objects.as_at(found.run.as_at)
        for row in believed.filter(day=found.day, nmi=nmi, suffix=suffix, unit="Wh"):
            values = packing.unpack([(row.exponent, bytes(row.packed))], row.intervals)[0]
            quality, length = row.quality, PERIODS // row.intervals
            if found.period:
                interval = (found.period - 1) // length
                values = values[interval : interval + 1]
                quality = flags(row.quality, row.spans, row.intervals)[interval]
            detail = (
                f"Version {row.version}, {5 * length}-minute, quality {quality}, updated "
                f"{iso(row.updated_at, 'seconds')}, {self._source(row.delivery_id, row.line)}"
            )
            sign = 1 if self.metered.readings.streams.flow[stream] > 0 else -1
            yield Step(
                f"Reading {suffix}",
                "NER 3.15.4(d), (e)",
                detail,
                sign * int(values.sum()) / PER_KWH,
                "kWh",
            )

    def _accumulations(self, nmi: str, suffix: str) -> Iterator[Step]:
        day, of = self.found.day, Q(nmi=nmi, suffix=suffix)
        for row in consumption.in_force(
            queries.consumptions(day, day, as_at=self.found.run.as_at, of=of), day
        ):
            # A reading is one figure, so is shown only to one who may see all of its days.
            if MeterDataAccess(self.caller, [nmi]).has(nmi, row.from_date, last_day(row)):
                detail = (
                    f"Accumulated from {row.from_date} to {last_day(row)}, quality {row.quality}, "
                    f"updated {iso(row.updated_at, 'seconds')}, "
                    + self._source(row.delivery_id, row.line)
                )
                yield Step(
                    f"Reading {suffix}",
                    "NER 3.15.4(d), (e)",
                    detail,
                    -row.consumed / PER_KWH,
                    "kWh",
                )

    def _adjust(self, seen: set[str]) -> None:
        found, metered, place = self.found, self.metered, self.place
        points, dlf = metered.points, metered.points.dlf[place] / UNITY
        applies = points.kind[place] == Kind.DISTRIBUTION
        found.add(
            "DLF",
            "NER 3.6.3",
            "Its code's factor" if applies else "None applies at this point",
            dlf,
        )
        behind = np.flatnonzero(points.subtracted & (points.above == place))
        hidden = []
        for each in behind:
            net = found.total(metered.at_meters[:, each].sum(axis=0))
            factor = points.dlf[each] / UNITY
            if points.nmi[each] in seen:
                detail = f"{points.nmi[each]}'s net {net:z,.6f} kWh x its DLF {factor}"
                found.add("Subtraction", "NER 2.3.2, 7.2.6", detail, -net * factor, "kWh")
            else:
                hidden.append(-net * factor)
        if hidden:
            detail = f"The loss-adjusted net energy of {counted(len(hidden), 'point')} behind it"
            found.add("Subtraction", "NER 2.3.2, 7.2.6", detail, sum(hidden), "kWh")
        how = "Its net energy x DLF, less that, where" if len(behind) else ""
        how = how or ("Its net energy x DLF, where" if metered.netted[place] else "")
        found.ce_mwh, found.asoe_mwh = map(found.total, metered.adjusted[:, place])
        found.add(
            "CE",
            "NER 3.15.4(b)",
            f"{how} negative" if how else "ME- x DLF",
            found.ce_mwh * 1000,
            "kWh",
        )
        found.add(
            "ASOE",
            "NER 3.15.4(c)",
            f"{how} positive" if how else "ME+ x DLF",
            found.asoe_mwh * 1000,
            "kWh",
        )

    def _price(self) -> None:
        found, points, place, published = (
            self.found,
            self.metered.points,
            self.place,
            self.published,
        )
        key, area = points.key(place), points.area[place]
        ce, asoe = self.metered.adjusted[:, place]
        ufea, found.amounts = (each[place] for each in replay.shares(self.metered, published))
        found.ufea_mwh, found.region = found.total(ufea), published.nodes[key.tni].region
        if key.kind != Kind.DISTRIBUTION or not area:
            detail = "It is in no local area's UFE"
        elif found.method == Method.DIFFERENCING:
            detail = f"{area} is settled by differencing, so has no UFE"
        else:
            row = published.areas[area]
            ufe, admela = (
                f"{found.total(each) * 1000:z,.6f} kWh" for each in (row.ufe, row.admela)
            )
            detail = f"UFE x CE / ADMELA in each period. {area} has UFE {ufe} and ADMELA {admela}"
        found.add("UFE share", "NER 3.15.5(c)", detail, found.ufea_mwh * 1000, "kWh")

        tlf, rrp = published.tlf(key.trader), published.price(found.region, key.trader.saps)
        found.amount = found.total(found.amounts)
        mean, count = ("", 1) if found.period else (", as the day's mean", PERIODS)
        if key.trader.saps:
            found.add(
                "Price",
                "NER 3.21.2",
                f"{found.region}'s SAPS price",
                found.total(rrp) / count,
                "$/MWh",
            )
            found.add("Amount", "NER 3.21.3", "ME x the SAPS price", found.amount, "$")
            return
        found.spot_energy = ce + ufea, asoe
        is_dual = published.nodes[key.tni].tlf_sent_out
        which = f", by the sign of {key.participant_id}'s energy there{mean}" if is_dual else ""
        found.add("TLF", "NER 3.6.2", f"{key.tni}'s factor{which}", found.total(tlf) / count)
        found.add(
            "Price", "NER 3.9.2", f"{found.region}'s RRP{mean}", found.total(rrp) / count, "$/MWh"
        )
        found.add(
            "Amount",
            "NER 3.15.6",
            "(CE + UFEA + ASOE) x TLF x RRP in each period",
            found.amount,
            "$",
        )
