"""A complete run's days, worked again point by point from what it read.

A run keeps only sums. Its inputs never change, so each point's share can be found when asked for.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from msats.settlement.calculation import energy
from msats.settlement.calculation.energy import (
    PER_KWH,
    PER_MWH,
    UNITY,
    Key,
    Kind,
    Part,
    Points,
    Term,
    Trader,
)
from msats.settlement.calculation.sums import Floats, Mask, sum_by
from msats.settlement.inputs import estimated_readings, nodes_and_prices
from msats.settlement.inputs.accumulation import AccumulationHistory
from msats.settlement.inputs.day_readings import DayReadings
from msats.settlement.inputs.methods import Methods
from msats.settlement.inputs.standing_data import Scope, StandingData
from msats.settlement.models import NodeDay, Run
from msats.settlement.profiles import five_minutes
from registry.core.market_time import PERIODS
from registry.models import Role

_NMIS_AT_A_TIME = 5000


@dataclass
class MeteredDay:
    """Matrices have a row for each point, and a column for each period."""

    readings: DayReadings
    parts: list[Part]
    netted: Mask

    @property
    def points(self) -> Points:
        return self.readings.points

    def _by_point(self, terms: Iterable[Term], per_unit: Callable[[Term], Any]) -> Floats:
        sums = np.zeros((2, len(self.points), PERIODS))
        for term in terms:
            scaled = term.values * (term.scale / per_unit(term))
            sums[int(term.sent_out)] += sum_by(term.points, scaled, len(self.points))
        return sums

    @cached_property
    def adjusted(self) -> Floats:
        """CE and ASOE, in MWh."""
        terms = energy.terms(self.points, self.readings.streams, self.parts, self.netted)
        return self._by_point(terms, lambda t: (PER_MWH * UNITY / t.dlfs.clip(1))[:, None])

    @cached_property
    def at_meters(self) -> Floats:
        """ME- and ME+ as each point's own meter has them, in kWh."""
        streams = self.readings.streams
        terms = energy.metered(self.points, streams, self.parts, np.ones(len(streams), bool))
        return self._by_point(terms, lambda _: PER_KWH)

    @cached_property
    def subtractions(self) -> Floats:
        """The loss-adjusted net energy of the traded points directly behind, in kWh."""
        points = self.points
        adjusted = self.at_meters.sum(axis=0) * (points.dlf / UNITY)[:, None]
        return sum_by(np.where(points.subtracted, points.above, -1), adjusted, len(points))

    @cached_property
    def by_stream(self) -> Floats:
        """A row for each stream, in kWh, with consumed energy negative."""
        streams = self.readings.streams
        sums = np.zeros((len(streams), PERIODS))
        for rows, values, scale in self.parts:
            sums += sum_by(rows, values, len(streams)) * (scale / PER_KWH)
        return np.asarray(sums * np.where(streams.flow > 0, 1, -1)[:, None] + 0)


class Replay:
    def __init__(
        self,
        run: Run,
        scope: Scope,
        days: tuple[date, date] | None = None,
        *,
        standing_at: datetime | None = None,
        calculated_as: Run | None = None,
    ) -> None:
        """`standing_at` puts another instant's standing data with the run's readings.

        `calculated_as` takes another run's edition of the calculation, and its profiles.
        """
        first, last = days or (run.from_date, run.to_date)
        profiled = calculated_as or run
        if calculated_as:
            run = copy(run)
            run.edition = calculated_as.edition
        self._standing = StandingData(first, last, standing_at or run.as_at, scope, run.edition)
        self._source = estimated_readings.source_for(run, self._standing)
        self._methods = Methods(run)
        self._profiles = five_minutes.profiles_of(profiled, self._standing.own_areas())

    @property
    def accumulation(self) -> AccumulationHistory:
        return self._source.accumulation

    def on(self, day: date) -> MeteredDay:
        points, _ = self._standing.on(day)
        readings = self._source.read(day, points.settled | points.subtracted)
        parts = five_minutes.parts(readings, self._profiles)
        return MeteredDay(readings, parts, self._methods.netted(points, day))


def in_batches(nmis: Iterable[str], size: int = _NMIS_AT_A_TIME) -> Iterator[Scope]:
    ordered = iter(sorted(set(nmis)))
    while batch := tuple(islice(ordered, size)):
        yield Scope(named=batch)


def traded_by(participant_id: str, run: Run) -> set[str]:
    roles = Role.objects.as_at(run.as_at).during(run.from_date, run.to_date)
    return set(
        roles.filter(role="FRMP", participant_id=participant_id).values_list("nmi", flat=True)
    )


class PricesAndFactors:
    """What turned energy into dollars on one of a run's days."""

    def __init__(self, run: Run, day: date) -> None:
        self._is_shadow = bool(run.shadow_of)
        self.nodes = nodes_and_prices.nodes(day, run.as_at)
        self.areas = {row.local_area: row for row in run.area_days.filter(day=day)}
        self.spot = nodes_and_prices.spot_prices(day, run.as_at)
        rows = run.node_days.filter(day=day)
        self.saps = dict(rows.filter(saps=True).values_list("region", "rrp"))
        self.balances: list[NodeDay] = list(rows.exclude(bulk_nmi=""))
        dual = [tni for tni, node in self.nodes.items() if node.tlf_sent_out]
        applied = rows.filter(tni__any=dual).values_list("participant_id", "tni", "saps", "tlf")
        self.applied_tlfs = {Trader(who, tni, saps): tlf for who, tni, saps, tlf in applied}

    def factor(self, key: Key, area: str) -> Any:
        """UFE / ADMELA."""
        is_shared = key.kind == Kind.DISTRIBUTION and area in self.areas
        return self.areas[area].factor if is_shared else 0.0

    def tlf(self, trader: Trader) -> Any:
        return (
            1.0 if trader.saps else self.applied_tlfs.get(trader, self.nodes[trader.tni].usual_tlf)
        )

    def price(self, region: str, saps: bool) -> Any:
        price = (self.saps if saps else self.spot).get(region, np.nan)
        # A shadow's run takes a missing price as zero.
        return np.nan_to_num(price) if self._is_shadow else price


def for_each_point(points: Points, series: Callable[[Key], Any]) -> Floats:
    """A row for each point, from a series or a number for its group. Zero if it is not traded."""
    labels, index = points.groups
    table = np.zeros((len(labels), PERIODS))
    for group in np.unique(index[points.own & points.traded]):
        table[group] = series(Key(*labels[group]))
    return table[index]


def values(points: Points, published: PricesAndFactors) -> Floats:
    """What a MWh is worth at each point, by period: TLF x RRP."""

    def value(key: Key) -> Any:
        return published.tlf(key.trader) * published.price(
            published.nodes[key.tni].region, key.trader.saps
        )

    return for_each_point(points, value)


def ufe_shares(metered: MeteredDay, published: PricesAndFactors) -> Floats:
    """Each point's UFEA, by period."""
    factors = for_each_point(
        metered.points, lambda k: published.factor(k, published.nodes[k.tni].local_area)
    )
    return np.asarray(metered.adjusted[0] * factors)


def shares(metered: MeteredDay, published: PricesAndFactors) -> tuple[Floats, Floats]:
    """Each point's UFEA and amount, by period."""
    (ce, asoe), ufea = metered.adjusted, ufe_shares(metered, published)
    return ufea, (ce + ufea + asoe) * values(metered.points, published)
