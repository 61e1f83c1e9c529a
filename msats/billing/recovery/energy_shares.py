"""Each participant's energy in a run, and the one operation that shares a cost by it."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import PricesAndFactors, Replay
from msats.settlement.calculation.energy import Kind
from msats.settlement.calculation.sums import Floats
from msats.settlement.models import Run
from registry.core.market_time import PERIODS, days
from registry.models import Nmi

# A thousandth of a Wh, which is the least that a meter can read.
_NO_ENERGY = 1e-9


class Basis(StrEnum):
    """What is charged for. Each is positive."""

    ACE = "ACE"
    UNSCHEDULED_ACE = "unscheduled ACE"
    ASOE = "ASOE"
    NMI = "NMI"


class Share(NamedTuple):
    """Who bears how much of a cost, and how much of it nobody could."""

    borne: Mapping[str, float]
    unrecovered: float = 0


class Usage:
    """Series have a value for each period of the run. An empty region is all of them."""

    def __init__(self, run: Run) -> None:
        self.run, self.days = run, list(days(run.from_date, run.to_date))
        self._held: dict[Basis, dict[tuple[str, str], Floats]] = defaultdict(
            lambda: defaultdict(self.zeros)
        )
        rows = run.node_days.filter(saps=False).order_by("id").defer("rrp", "tlf", "amount")
        for row in rows.iterator(200):
            key, periods = (row.participant_id, row.region), self.periods(row.day)
            self._held[Basis.ACE][key][periods] -= row.ce + row.ufea
            self._held[Basis.ASOE][key][periods] += row.asoe
            self._held[Basis.NMI][key][periods] += row.points / PERIODS
        # What was charged, for each line, clause, region and basis.
        self.rates: dict[tuple[str, str, str, Basis], Floats] = defaultdict(self.zeros)

    def zeros(self) -> Floats:
        return np.zeros(len(self.days) * PERIODS)

    def periods(self, first: date, last: date | None = None) -> slice:
        """Those of some days that are in the run."""
        start, end = ((day - self.run.from_date).days for day in (first, last or first))
        return slice(max(start, 0) * PERIODS, min(max(end + 1, 0), len(self.days)) * PERIODS)

    @cached_property
    def _unscheduled(self) -> dict[tuple[str, str], Floats]:
        run = self.run
        left = {key: series.copy() for key, series in self._held[Basis.ACE].items()}
        scheduled = (
            Nmi.objects.as_at(run.as_at).during(run.from_date, run.to_date).filter(scheduled=True)
        )
        for scope in replay.in_batches(scheduled.values_list("nmi", flat=True)):
            again = Replay(run, scope)
            for day in self.days:
                metered, published = again.on(day), PricesAndFactors(run, day)
                points, today = metered.points, set(scheduled.on(day).values_list("nmi", flat=True))
                for place in np.flatnonzero(
                    points.own & points.traded & (points.kind != Kind.STAND_ALONE)
                ):
                    if points.nmi[place] in today:
                        node = published.nodes[points.tni[place]]
                        factor = published.factor(points.key(int(place)), node.local_area)
                        ace = metered.adjusted[0, place] * (1 + factor)
                        left[points.frmp[place], node.region][self.periods(day)] += ace
        return left

    def of(self, basis: Basis, region: str = "") -> dict[str, Floats]:
        held = self._unscheduled if basis == Basis.UNSCHEDULED_ACE else self._held[basis]
        found: dict[str, Floats] = defaultdict(self.zeros)
        for (participant_id, place), series in sorted(held.items()):
            if region in ("", place):
                found[participant_id] += series
        return found

    def charge(
        self, line: str, clause: str, region: str, basis: Basis, rate: Floats
    ) -> dict[str, float]:
        self.rates[line, clause, region, basis] += rate
        return {who: float(series @ rate) for who, series in self.of(basis, region).items()}

    def share(
        self,
        line: str,
        clause: str,
        cost: Floats,
        region: str,
        by: tuple[Basis, ...],
        *,
        pooled: bool,
    ) -> Share:
        """In proportion to energy: period by period, or else `pooled` over the cost's periods."""
        energy = sum((s for basis in by for s in self.of(basis, region).values()), self.zeros())
        costs = cost
        if pooled:
            energy = np.where(cost != 0, energy[cost != 0].sum(), 0)
            costs = np.full_like(cost, cost.sum())
        can = np.abs(energy) >= _NO_ENERGY
        rate = np.divide(costs, energy, out=self.zeros(), where=can)
        borne: dict[str, float] = defaultdict(float)
        for basis in by:
            for who, amount in self.charge(line, clause, region, basis, rate).items():
                borne[who] += amount
        return Share(borne, float(cost[~can].sum()))
