"""What a shadow's run lacks. A whole market's run would stop; a shadow's goes on, marked so.

Each missing input is kept with the energy that rests on it, so that it can be put in dollars.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from django.db.models import Exists, OuterRef, Q, QuerySet

from msats.settlement.calculation import profile_names, ufe
from msats.settlement.calculation.amounts import Node, Prices, Trade
from msats.settlement.calculation.energy import PER_MWH, Part, Trader
from msats.settlement.calculation.sums import Floats, Mask
from msats.settlement.inputs import published
from msats.settlement.inputs.day_readings import DayReadings
from msats.settlement.inputs.standing_data import StandingData
from msats.settlement.models import MissingInput, Run
from msats.settlement.profiles import five_minutes, published_profiles
from registry.codes import CONNECTED_STATUSES
from registry.core.errors import counted
from registry.core.market_time import PERIODS, days
from registry.models import Datastream, Nmi, Role

Input = MissingInput.Input
_LISTED_NMIS, _LISTED_INPUTS = 20, 50
_FILES_TO_LOAD: dict[str, str] = {
    MissingInput.Input.STANDING_DATA: "NMIs, load MSATS's Snapshot report, or a C1 or C4 report",
    MissingInput.Input.READINGS: "readings, load your MDP's NEM12 or NEM13 files",
    MissingInput.Input.DLF: "DLFs, load MSATS's export of its DLF codes",
    MissingInput.Input.TLF: "TLFs and regions, load the MMS table TRANSMISSIONLOSSFACTOR",
    MissingInput.Input.LOCAL_AREA: "local areas, load the MMS table SETLOCALAREATNI",
    MissingInput.Input.UFE_FACTOR: "UFE factors, load report RM43 or RM46",
    MissingInput.Input.PROFILE: "profiles, load report RM20",
    MissingInput.Input.PRICE: "prices, load AEMO's PRICE_AND_DEMAND files",
}
_DOUBT = "An amount in doubt is the value of the energy affected. The error is often far less."


class Lack(NamedTuple):
    input: str
    tni: str
    detail: str
    # None if the energy that rests on it is itself what is unknown.
    mwh: float | None = None


class ShardLacks:
    """Finds what one shard's points lack: profiles, DLFs, datastreams and usable readings."""

    def __init__(self, run: Run, standing: StandingData) -> None:
        self._run, self._standing = run, standing
        self._reach = published_profiles.days_reached(run)
        profiles = published.profiles(*self._reach, run.as_at)
        self._loaded = set(profiles)
        # The areas' controlled load profiles that have values.
        self._controlled = sorted(
            {
                (area, name)
                for (name, area, _), series in profiles.items()
                if profile_names.is_controlled(name) and series is not None
            }
        )

    @cached_property
    def _with_datastreams(self) -> set[str]:
        return set(self._datastreams().values_list("nmi", flat=True))

    def _datastreams(self) -> QuerySet[Datastream]:
        rows = Datastream.objects.as_at(self._run.as_at).filter(self._standing.within)
        return rows.during(self._run.from_date, self._run.to_date)

    def on(self, readings: DayReadings, parts: list[Part], counted_here: Mask) -> Iterator[Lack]:
        """`counted_here` marks the points that are this shard's to report."""
        points, streams = readings.points, readings.streams
        # A stream may lack several things, and two of its readings may lack the same one.
        needs = {
            (place, Input.PROFILE, detail) for place, detail in self._without_profiles(readings)
        }
        for place in np.flatnonzero(points.unknown_dlf_code[streams.point] != "").tolist():
            code = points.unknown_dlf_code[streams.point[place]]
            needs.add((place, Input.DLF, f"DLF code {code} has no factor, so it counts as 1"))
        mwh = _throughput(parts, len(streams)) if needs else np.zeros(0)
        for place, what, detail in sorted(needs):
            if counted_here[point := streams.point[place]]:
                yield Lack(what, points.tni[point], detail, float(mwh[place]))
        for place, why in readings.lacking.items():
            if counted_here[point := streams.point[place]]:
                name = " ".join(streams.name(place))
                yield Lack(Input.READINGS, points.tni[point], f"{name} {why}")
        has_none = np.bincount(streams.point, minlength=len(points)) == 0
        for point in np.flatnonzero(counted_here & has_none & (points.status == "A")):
            if points.nmi[point] not in self._with_datastreams:
                detail = f"{points.nmi[point]} has no datastream row, so it counts as zero"
                yield Lack(Input.STANDING_DATA, points.tni[point], detail)

    def _without_profiles(self, readings: DayReadings) -> Iterator[tuple[int, str]]:
        areas, day = five_minutes.profiled_areas(readings), readings.day
        for part in (each for each in readings.parts if each.values.shape[1] < PERIODS):
            for place in part.streams[part.streams >= 0].tolist():
                if (
                    areas[place]
                    and (profile_names.FIVE_MINUTE, areas[place], day) not in self._loaded
                ):
                    yield (
                        place,
                        f"{areas[place]} has no 5MLP profile, so readings are spread evenly",
                    )
        details: dict[tuple, str] = {}
        for place, total, first, last in readings.accumulations.tolist():
            if areas[place] and total > 0:
                need = areas[place], readings.streams.controlled[place], first, last
                if need not in details:
                    details[need] = self._days_without(*need)
                if details[need]:
                    yield place, details[need]

    def _profile_needed(self, wanted: str, area: str) -> str:
        """As `Profiles.controlled_name` picks, but a named one is needed even if it is absent."""
        held = [name for its_area, name in self._controlled if its_area == area]
        if not wanted or wanted in held:
            return wanted or profile_names.NET_SYSTEM
        if profile_names.UNNAMED in held:
            return profile_names.UNNAMED
        if wanted == profile_names.UNNAMED:
            return held[0] if held else profile_names.NET_SYSTEM
        return wanted

    def _days_without(self, area: str, wanted: str, *ordinals: int) -> str:
        name = self._profile_needed(wanted, area)
        first, last = map(date.fromordinal, ordinals)
        period = days(max(first, self._reach[0]), min(last, self._reach[1]))
        absent = [day for day in period if (name, area, day) not in self._loaded]
        if not absent:
            return ""
        which = f"{counted(len(absent), 'day')} from {absent[0]} to {absent[-1]}"
        return f"{area} has no {name} profile for {which}, so readings are spread evenly there"


def _throughput(parts: Iterable[Part], count: int) -> Floats:
    """Each stream's energy for the day, in MWh, whichever way it flowed."""
    totals = np.zeros(count)
    for rows, values, scale in parts:
        sizes = np.abs(values[rows >= 0].astype(np.float64)).sum(axis=1)
        np.add.at(totals, rows[rows >= 0], sizes * scale / PER_MWH)
    return totals


def of_standing_data(run: Run, day: date) -> Iterator[Lack]:
    """NMIs that are in one of the snapshot's tables, and not in another that they need."""
    points = Nmi.objects.as_at(run.as_at).on(day)
    roles = Role.objects.as_at(run.as_at)
    traded = roles.on(day).filter(role="FRMP", participant_id=run.shadow_of)
    if not roles.filter(participant_id=run.shadow_of).exists():
        yield Lack(Input.STANDING_DATA, "", f"No NMI of {run.shadow_of}'s has been loaded")
    may_have_energy = points.filter(
        status__in=("", *CONNECTED_STATUSES), nmi__in=traded.values("nmi")
    )
    is_blank = Q(status="") | Q(classification="") | Q(tni="")
    for absent, rows in (
        ("master row", traded.filter(~Exists(points.filter(nmi=OuterRef("nmi"))))),
        ("role row", points.filter(~Exists(roles.filter(nmi=OuterRef("nmi"))))),
        ("status, classification or TNI", may_have_energy.filter(is_blank)),
    ):
        if nmis := sorted(rows.values_list("nmi", flat=True)):
            which = f"{counted(len(nmis), 'NMI')} cannot be settled with no {absent}"
            yield Lack(Input.STANDING_DATA, "", f"{which}: {' '.join(nmis[:_LISTED_NMIS])}")


def of_trade(trader: Trader, trade: Trade, node: Node, prices: Prices) -> Iterator[Lack]:
    """What a day at one node lacks of its region, TLF and price."""
    tni, throughput = trader.tni, np.abs(trade.ce) + trade.asoe
    if not node.region:
        detail = f"{tni} has no TLF or region, so its energy has no price"
        yield Lack(Input.PRICE, tni, detail, float(throughput.sum()))
        return
    if not (node.tlf or trader.saps):
        yield Lack(Input.TLF, tni, f"{tni} has no TLF, so it counts as 1", float(throughput.sum()))
    if (is_unpriced := np.isnan(prices.known_at(node, trader.saps))).any():
        name = "SAPS price" if trader.saps else "price"
        detail = f"{node.region} has no {name} for {counted(int(is_unpriced.sum()), 'period')}"
        yield Lack(Input.PRICE, tni, detail, float(throughput[is_unpriced].sum()))


def of_ufe(
    consumed: Mapping[str, Floats],
    nodes: Mapping[str, Node],
    factors: Mapping[str, Floats],
) -> Iterator[Lack]:
    """`consumed` is the energy that shares in UFE, in MWh, by TNI."""
    for tni, mwh in consumed.items():
        area = nodes[tni].local_area
        if not area:
            detail = f"{tni} has no local area, so it has no UFE or profiles"
            yield Lack(Input.LOCAL_AREA, tni, detail, float(mwh.sum()))
        elif (is_absent := np.isnan(factors.get(area, ufe.NO_FACTORS))).any():
            periods = "" if is_absent.all() else f" for {counted(int(is_absent.sum()), 'period')}"
            detail = f"{area} has no UFE factor{periods}, so it counts as 0"
            yield Lack(Input.UFE_FACTOR, tni, detail, float(mwh[is_absent].sum()))


def merged(lacks: Iterable[Lack]) -> list[Lack]:
    """One for each input and TNI, with their energy added up."""
    totals: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for lack in lacks:
        totals[str(lack.input), lack.tni, lack.detail] += [] if lack.mwh is None else [lack.mwh]
    return [Lack(*key, sum(mwh) if mwh else None) for key, mwh in sorted(totals.items())]


def store(run: Run, day: date, lacks: Iterable[Lack], trades: Mapping[Trader, Trade]) -> None:
    """Each is valued at the mean price of the day's energy at its node."""
    prices = {
        trader.tni: mean_price(trade.ce, trade.asoe, trade.tlf * trade.rrp)
        for trader, trade in trades.items()
    }
    rows = []
    for lack in merged(lacks):
        has_value = lack.mwh is not None and lack.input != Input.PRICE
        amount = (lack.mwh or 0) * prices.get(lack.tni, 0) if has_value else None
        rows.append(MissingInput(run=run, day=day, amount=amount, **lack._asdict()))
    MissingInput.objects.bulk_create(rows, 1000)


def mean_price(ce: Floats, asoe: Floats, dollars_per_mwh: Floats) -> float:
    weights = np.abs(ce) + asoe
    return float(np.average(np.abs(dollars_per_mwh), weights=weights if weights.any() else None))


def describe(rows: Iterable[MissingInput]) -> Iterator[str]:
    """A sentence for each input, with its days and its dollars."""
    by_input: dict[str, list[MissingInput]] = defaultdict(list)
    for row in rows:
        by_input[row.detail].append(row)
    for detail, own in by_input.items():
        dates = sorted({row.day for row in own})
        when = f"On {dates[0]}"
        if len(dates) > 1:
            when = f"On {len(dates)} days from {dates[0]} to {dates[-1]}"
        dollars = [row.amount for row in own if row.amount is not None]
        mwh = [row.mwh for row in own if row.mwh is not None]
        if dollars:
            yield f"{when}: {detail}. That leaves ${sum(dollars):,.2f} in doubt"
        elif mwh:
            yield f"{when}: {detail}. That leaves {sum(mwh):,.3f} MWh in doubt"
        else:
            yield f"{when}: {detail}"


def advice(rows: Iterable[MissingInput]) -> list[str]:
    """For a shadow: what to load, and how to read the dollars in doubt."""
    kinds = {row.input for row in rows}
    found = [f"For {files}." for kind, files in _FILES_TO_LOAD.items() if kind in kinds]
    return [*found, _DOUBT] if found else []


def summary(run: Run) -> list[str]:
    """For a run's warnings."""
    found = list(describe(run.missing_inputs.order_by("day", "input", "tni", "id")))
    if len(found) > _LISTED_INPUTS:
        found[_LISTED_INPUTS:] = ["More inputs are missing: missing_inputs.csv lists them all"]
    return found
