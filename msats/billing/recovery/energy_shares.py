"""Each participant's energy in a run, and the one operation that shares a cost by it."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from enum import Enum, StrEnum, auto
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
ALL_REGIONS = ""


class Basis(StrEnum):
    """What is charged for. Each is positive."""

    ACE = "ACE"
    UNSCHEDULED_ACE = "unscheduled ACE"
    ASOE = "ASOE"
    NMI = "NMI"


class Sharing(Enum):
    # Each period's cost, by that period's energy.
    BY_PERIOD = auto()
    # The whole cost, by the energy of all the periods that it covers.
    POOLED = auto()


class Share(NamedTuple):
    """Who bears how much of a cost, and how much of it nobody could."""

    borne: Mapping[str, float]
    unrecovered: float = 0


class Usage:
    """What each participant used in a run, by basis. A series has a value for each period."""

    def __init__(self, run: Run) -> None:
        self.run, self.days = run, list(days(run.from_date, run.to_date))
        self._quantities: dict[Basis, dict[tuple[str, str], Floats]] = defaultdict(
            lambda: defaultdict(self.zeros)
        )
        rows = run.node_days.filter(saps=False).order_by("id").defer("rrp", "tlf", "amount")
        for row in rows.iterator(200):
            key, periods = (row.participant_id, row.region), self.periods(row.day)
            self._quantities[Basis.ACE][key][periods] -= row.ce + row.ufea
            self._quantities[Basis.ASOE][key][periods] += row.asoe
            self._quantities[Basis.NMI][key][periods] += row.points / PERIODS
        # What was charged, for each line, clause, region and basis.
        self.rates: dict[tuple[str, str, str, Basis], Floats] = defaultdict(self.zeros)

    def zeros(self) -> Floats:
        return np.zeros(len(self.days) * PERIODS)

    def periods(self, first: date, last: date | None = None) -> slice:
        """The part of a series that is for some days, or one day, cut to the run."""
        start, end = ((day - self.run.from_date).days for day in (first, last or first))
        return slice(max(start, 0) * PERIODS, min(max(end + 1, 0), len(self.days)) * PERIODS)

    @cached_property
    def _unscheduled_ace(self) -> dict[tuple[str, str], Floats]:
        """ACE less that of scheduled NMIs. A run keeps only sums, so those NMIs are replayed."""
        run = self.run
        left = {key: series.copy() for key, series in self._quantities[Basis.ACE].items()}
        scheduled = (
            Nmi.objects.as_at(run.as_at).during(run.from_date, run.to_date).filter(scheduled=True)
        )
        for scope in replay.in_batches(scheduled.values_list("nmi", flat=True)):
            replayed = Replay(run, scope)
            for day in self.days:
                metered, published = replayed.on(day), PricesAndFactors(run, day)
                points = metered.points
                scheduled_today = set(scheduled.on(day).values_list("nmi", flat=True))
                is_in_spot_market = points.own & points.traded & (points.kind != Kind.STAND_ALONE)
                for place in np.flatnonzero(is_in_spot_market):
                    if points.nmi[place] in scheduled_today:
                        node = published.nodes[points.tni[place]]
                        ufe_factor = published.factor(points.key(int(place)), node.local_area)
                        ce, _ = metered.adjusted[:, place]
                        # CE is negative and this basis is positive, so adding takes it out.
                        left[points.frmp[place], node.region][self.periods(day)] += ce * (
                            1 + ufe_factor
                        )
        return left

    def by_participant(self, basis: Basis, region: str = ALL_REGIONS) -> dict[str, Floats]:
        is_unscheduled = basis == Basis.UNSCHEDULED_ACE
        quantities = self._unscheduled_ace if is_unscheduled else self._quantities[basis]
        totals: dict[str, Floats] = defaultdict(self.zeros)
        for (participant_id, its_region), series in sorted(quantities.items()):
            if region in (ALL_REGIONS, its_region):
                totals[participant_id] += series
        return totals

    def charge(
        self, line: str, clause: str, region: str, basis: Basis, rate: Floats
    ) -> dict[str, float]:
        """What each participant pays at a rate. The rate is noted, to explain an NMI's part."""
        self.rates[line, clause, region, basis] += rate
        quantities = self.by_participant(basis, region)
        return {who: float(series @ rate) for who, series in quantities.items()}

    def share(
        self,
        line: str,
        clause: str,
        cost: Floats,
        region: str,
        bases: tuple[Basis, ...],
        sharing: Sharing,
    ) -> Share:
        """Share a cost in proportion to energy: the rate is the cost over everyone's energy."""
        energy = self.zeros()
        for basis in bases:
            for series in self.by_participant(basis, region).values():
                energy += series
        shared_cost = cost
        if sharing is Sharing.POOLED:
            energy = np.where(cost != 0, energy[cost != 0].sum(), 0)
            shared_cost = np.full_like(cost, cost.sum())
        has_energy = np.abs(energy) >= _NO_ENERGY
        rate = np.divide(shared_cost, energy, out=self.zeros(), where=has_energy)
        borne: dict[str, float] = defaultdict(float)
        for basis in bases:
            for who, amount in self.charge(line, clause, region, basis, rate).items():
                borne[who] += amount
        return Share(borne, unrecovered=float(cost[~has_energy].sum()))
