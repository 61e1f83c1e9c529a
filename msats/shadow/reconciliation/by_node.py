"""Our figures beside AEMO's, at each node on one day."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property, partial

import numpy as np

from msats.settlement.calculation import amounts, ufe
from msats.settlement.calculation.amounts import to_cents
from msats.settlement.calculation.sums import Floats
from msats.settlement.inputs import nodes_and_prices, published
from msats.settlement.models import Run
from msats.shadow.models import BilledWeek
from msats.shadow.reconciliation import aemo_figures, causes
from msats.shadow.reconciliation.causes import CAUSES, Figures, OurTerms
from registry.core.market_time import DAY, PERIODS, WEEK

BY_PERIOD, BY_WEEK, BY_ENERGY = "SET_ENERGY_TRANSACTIONS", "BILLING_ENERGY_TRANSACTIONS", "RM16"

# A TNI, and whether the energy there is in a stand-alone power system, which has its own price.
_Place = tuple[str, bool]


@dataclass
class NodeComparison:
    """One node on one day. Where AEMO gives only a week's totals, `day` is the week's Sunday."""

    day: date
    tni: str
    # Which of AEMO's files it is held against, and their version and metering case.
    source: str
    version: int
    case: int | None
    ours: Figures
    theirs: Figures
    terms: OurTerms
    by_period: dict[str, Floats]

    @cached_property
    def our_amount(self) -> Decimal:
        return to_cents(self.ours.amount)

    @cached_property
    def their_amount(self) -> Decimal:
        return to_cents(self.theirs.amount)

    @cached_property
    def difference(self) -> Decimal:
        return to_cents(self.theirs.amount - self.ours.amount)

    @cached_property
    def causes(self) -> dict[str, Decimal]:
        """To the cent. `other` takes the rounding, so that they add up."""
        found = {cause: to_cents(self.by_period[cause]) for cause in CAUSES[:-1]}
        return found | {CAUSES[-1]: self.difference - sum(found.values())}

    def __add__(self, other: "NodeComparison") -> "NodeComparison":
        return replace(
            self,
            ours=self.ours + other.ours,
            theirs=self.theirs + other.theirs,
            by_period={cause: self.by_period[cause] + other.by_period[cause] for cause in CAUSES},
        )


class _Terms:
    """The UFE factors, TLFs and prices that the run had for a day."""

    def __init__(self, run: Run, day: date) -> None:
        self._nodes = nodes_and_prices.nodes(day, run.as_at)
        self._prices = nodes_and_prices.spot_prices(day, run.as_at)
        self._factors = published.ufe_factors(day, run.as_at)

    def at(self, place: _Place, ours: Figures, theirs: Figures) -> OurTerms:
        """Where we have neither energy nor terms at a node, AEMO's terms value its energy."""
        tni, is_stand_alone = place
        node = self._nodes[tni]
        spot = np.nan if is_stand_alone else self._prices.get(node.region, np.nan)
        rrp = np.nan_to_num(causes.known_or(causes.known_or(ours.rrp, spot), theirs.rrp))
        if is_stand_alone:
            return OurTerms(np.zeros(PERIODS), np.ones_like, rrp)
        factor = np.nan_to_num(self._factors.get(node.local_area, ufe.NO_FACTORS))
        # Only some of a node's energy may share in UFE, so the factor is what ours came to.
        factor = np.divide(ours.ufea, ours.ce, out=factor, where=ours.ce != 0)
        if node.tlf or not np.isnan(ours.tlf).all():
            return OurTerms(factor, partial(amounts.applied_tlf, node), rrp)
        return OurTerms(factor, lambda _: causes.known_or(theirs.tlf, 1.0), rrp)


def compare_day(run: Run, day: date, version: int | None) -> list[NodeComparison]:
    """Empty if AEMO's files do not cover the day."""
    ours = {(row.tni, row.saps): Figures.of(row) for row in run.node_days.filter(day=day)}
    terms = _Terms(run, day)
    if billed := aemo_figures.billed(day, version):
        source, used, case, theirs = BY_PERIOD, billed.version, billed.case, billed.figures
    elif reported := aemo_figures.aggregates(day, version):
        used, net_mwh = reported
        source, case, theirs = BY_ENERGY, used or None, dict(_priced(ours, net_mwh, terms))
    else:
        return []
    by_tni: dict[str, NodeComparison] = {}
    for place in sorted({*ours, *theirs}):
        own, other = ours.get(place, Figures.none()), theirs.get(place, Figures.none())
        tni, applied = place[0], terms.at(place, own, other)
        by_period = causes.split(own, other, applied)
        node = NodeComparison(day, tni, source, used, case, own, other, applied, by_period)
        by_tni[tni] = by_tni[tni] + node if tni in by_tni else node
    return list(by_tni.values())


def _priced(
    ours: dict[_Place, Figures], net_mwh: dict[str, Floats], terms: _Terms
) -> Iterator[tuple[_Place, Figures]]:
    """RM16 does not tell a stand-alone system's energy from the rest, so that is taken as ours."""
    for tni, net in net_mwh.items():
        place = tni, False
        if apart := ours.get((tni, True)):
            if place in ours:
                yield (tni, True), apart
                net = net - (apart.ce + apart.asoe).reshape(len(net), -1).sum(axis=1)
            else:
                place = tni, True
        own = ours.get(place, Figures.none())
        yield place, causes.priced(own, net, terms.at(place, own, Figures.none()))


def compare_week(run: Run, bill: list[BilledWeek]) -> Iterator[NodeComparison]:
    sunday, bill_run = bill[0].week, bill[0].bill_run
    ours: dict[str, Figures] = defaultdict(Figures.of_totals)
    theirs: dict[str, Figures] = defaultdict(Figures.of_totals)
    # Energy whichever way it flowed, and its value, which give a mean price.
    throughput: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for row in run.node_days.filter(day__range=(sunday, sunday + WEEK - DAY)):
        ours[row.tni] += Figures.of_totals(
            row.ce.sum(), row.ufea.sum(), row.asoe.sum(), row.amount.sum()
        )
        size = np.abs(row.ce) + row.asoe
        throughput[row.tni] += size.sum(), (size * row.tlf * row.rrp).sum()
    for week in bill:
        theirs[week.tni] += Figures.of_totals(week.ce, week.ufea, week.asoe, week.amount)
    for tni in sorted({*ours, *theirs}):
        own, other, (mwh, dollars) = ours[tni], theirs[tni], throughput[tni]
        price = np.array([dollars / mwh]) if mwh else _ratio(other.amount, other.mwh)
        terms = OurTerms(_ratio(own.ufea, own.ce), np.ones_like, price)
        by_cause = causes.split_totals(own, other, terms)
        yield NodeComparison(sunday, tni, BY_WEEK, bill_run, None, own, other, terms, by_cause)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(1), where=whole != 0)
