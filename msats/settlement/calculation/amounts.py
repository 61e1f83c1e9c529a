"""The reduce: unaccounted-for energy and trading amounts (NER 3.15.4 to 3.15.6, and 3.21.3).

Loss-adjusted energy is added up in whole numbers. Floats begin where UFE is shared out.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

import numpy as np

from msats.settlement.calculation import sums
from msats.settlement.calculation.energy import PER_MWH, UNITY, Key, Kind, Trader
from msats.settlement.calculation.sums import Floats, Series, Wide
from registry.core.market_time import PERIODS

BALANCE_TOLERANCE_MWH = 1e-8


class Unsettleable(Exception):
    """With what is wrong."""


class Node(NamedTuple):
    region: str
    local_area: str
    tlf: float
    tlf_sent_out: float | None


class Prices(NamedTuple):
    """In dollars per MWh, by region."""

    spot: Mapping[str, Floats]
    saps: Mapping[str, float]

    def at(self, node: Node, saps: bool) -> Floats:
        return np.full(PERIODS, self.saps[node.region]) if saps else self.spot[node.region]


@dataclass(frozen=True)
class Area:
    """One local area's day, in MWh."""

    tme: Floats
    ddme: Floats
    adme: Floats
    ufe: Floats
    admela: Floats
    unallocated: Floats


@dataclass(frozen=True)
class Trade:
    """One participant's day at one node."""

    rrp: Floats
    tlf: Floats
    ce: Floats
    ufea: Floats
    asoe: Floats
    amount: Floats
    # Under differencing: the part of CE + ASOE that is none of its own meters', and the BULK point
    # for which it pays that.
    balance: Floats | None = None
    bulk_nmi: str = ""


def _ledger() -> defaultdict[Any, Wide]:
    return defaultdict(lambda: np.zeros((3, PERIODS), np.int64))


def _mwh(wide: Wide) -> Floats:
    return np.asarray(sums.to_float(wide) / (PER_MWH * UNITY))


class _Energy:
    """Loss-adjusted energy, by node and by trader."""

    def __init__(self, keys: Sequence[Key], values: Series, nodes: Mapping[str, Node]) -> None:
        self.tme, self.ddme, self.adme, self.admela = (_ledger() for _ in range(4))
        # `in_area` and `dme` are the parts of CE + ASOE, and of CE, that count towards UFE.
        self.ce, self.asoe, self.in_area, self.dme = (_ledger() for _ in range(4))
        cells, index = sums.numbered((k.kind, k.trader, k.tni2, k.sent_out) for k in keys)
        adjusted = sums.times(values, np.array([key.dlf for key in keys], np.int64))
        totals = sums.sum_by(index, adjusted, len(cells))
        for (kind, trader, tni2, sent_out), energy in zip(cells, totals, strict=True):
            if kind == Kind.BULK:
                self.tme[trader.tni] += energy
            elif kind == Kind.CROSS_BOUNDARY:
                self.ddme[trader.tni] += energy
                self.ddme[tni2] -= energy
            else:
                (self.asoe if sent_out else self.ce)[trader] += energy
                if kind == Kind.DISTRIBUTION and nodes[trader.tni].local_area:
                    self.adme[trader.tni] += energy
                    self.in_area[trader] += energy
                    if not sent_out:
                        self.admela[trader.tni] += energy
                        self.dme[trader] += energy


def settle_day(
    keys: Sequence[Key],
    values: Series,
    *,
    traders: Collection[Trader],
    nodes: Mapping[str, Node],
    prices: Prices,
    differenced: Collection[str],
) -> tuple[dict[str, Area], dict[Trader, Trade]]:
    """The areas by name, and the trades. The areas that are `differenced` have no UFE."""
    energy = _Energy(keys, values, nodes)
    balances = dict(_balances(energy, keys, nodes, differenced))
    for trader, (left, _) in balances.items():
        energy.adme[trader.tni] += left
    areas = dict(_areas(energy, nodes, differenced))

    trades = {}
    allocated = {name: [area.unallocated] for name, area in areas.items()}
    for trader in sorted({*traders, *balances}):
        node, ufea = nodes[trader.tni], np.zeros(PERIODS)
        ce, asoe = energy.ce[trader], energy.asoe[trader]
        balance, bulk_nmi = balances.get(trader, (None, ""))
        if balance is not None:
            # Its own meters in the area are part of what the others leave.
            net, consumed = energy.in_area[trader] + balance, energy.dme[trader]
            is_consumed = _mwh(net) < 0
            ce = ce - consumed + net * is_consumed
            asoe = asoe - (energy.in_area[trader] - consumed) + net * ~is_consumed
            allocated[node.local_area].append(_mwh(net))
        elif trader in energy.in_area:
            if node.local_area not in differenced:
                ufea = _share(areas[node.local_area], _mwh(energy.dme[trader]))
            allocated[node.local_area].append(_mwh(energy.in_area[trader]) + ufea)
        age = _mwh(ce + asoe) + ufea
        tlf = np.where(age > 0, node.tlf_sent_out or node.tlf, node.tlf)
        tlf, rrp = np.ones(PERIODS) if trader.saps else tlf, prices.at(node, trader.saps)
        trades[trader] = Trade(
            *(rrp, tlf, _mwh(ce), ufea, _mwh(asoe), age * tlf * rrp),
            balance=None if balance is None else _mwh(balance),
            bulk_nmi=bulk_nmi,
        )
    for name in areas:
        _check_balance(name, areas[name], allocated[name])
    return areas, trades


def _areas(
    energy: _Energy, nodes: Mapping[str, Node], differenced: Collection[str]
) -> Iterator[tuple[str, Area]]:
    tme, ddme, adme, admela = by_area = [_ledger() for _ in range(4)]
    for by_node, sums_ in zip(
        (energy.tme, energy.ddme, energy.adme, energy.admela), by_area, strict=True
    ):
        for tni, wide in by_node.items():
            sums_[nodes[tni].local_area] += wide
    for name in sorted({node.local_area for node in nodes.values()} - {""}):
        ufe, consumed = _mwh(tme[name] - ddme[name] - adme[name]), _mwh(admela[name])
        unallocated = np.where((consumed == 0) | (name in differenced), ufe, 0.0)
        yield (
            name,
            Area(_mwh(tme[name]), _mwh(ddme[name]), _mwh(adme[name]), ufe, consumed, unallocated),
        )


def _balances(
    energy: _Energy, keys: Sequence[Key], nodes: Mapping[str, Node], differenced: Collection[str]
) -> Iterator[tuple[Trader, tuple[Wide, str]]]:
    """Differencing: at each node, the local retailer takes what the other meters leave."""
    bulks = sorted({(key.nmi, key.tni, key.lr) for key in keys if key.kind == Kind.BULK})
    for tni in sorted({*energy.tme, *energy.ddme, *energy.adme}):
        if (area := nodes[tni].local_area) not in differenced:
            continue
        feeding = [each for each in bulks if each[1] == tni]
        feeding = feeding or [each for each in bulks if nodes[each[1]].local_area == area]
        for nmi, _, lr in feeding:
            if not lr:
                raise Unsettleable(
                    f"{area} is settled by differencing, and BULK point {nmi} has no LR"
                )
            if lr != feeding[0][2]:
                raise Unsettleable(
                    f"{area} is settled by differencing, and the BULK points that feed node {tni}, "
                    f"{feeding[0][0]} and {nmi}, have different LRs"
                )
        if feeding:
            nmi, _, lr = feeding[0]
            yield Trader(lr, tni), (energy.tme[tni] - energy.ddme[tni] - energy.adme[tni], nmi)


def _share(area: Area, dme: Floats) -> Floats:
    """UFEA = UFE x (DME / ADMELA)."""
    return area.ufe * np.divide(dme, area.admela, out=np.zeros(PERIODS), where=area.admela != 0)


def _check_balance(name: str, area: Area, allocated: list[Floats]) -> None:
    gap = np.abs(np.sum(allocated, axis=0) - (area.tme - area.ddme))
    if not (gap <= BALANCE_TOLERANCE_MWH).all():
        raise Unsettleable(
            f"the run does not balance: {name} is out by {gap.max():.9f} MWh "
            f"in period {gap.argmax() + 1}"
        )


def to_cents(amounts: Iterable[float]) -> Decimal:
    """A statement line: to $0.000001, so that float noise cannot decide a tie, then to the cent."""
    micro = Decimal(math.fsum(amounts)).quantize(Decimal("0.000001"), ROUND_HALF_UP)
    return micro.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0


def apportion(total: Decimal, parts: Sequence[float]) -> list[Decimal]:
    """Parts of a total as cents that add up to it. Those nearest to rounding the other way give."""
    exact = [Decimal(part).quantize(Decimal("0.000001")) * 100 for part in parts]
    cents = [int(each.to_integral_value(ROUND_HALF_UP)) for each in exact]
    short = int(total * 100) - sum(cents)
    step = 1 if short > 0 else -1
    movable = [i for i, part in enumerate(parts) if part] or list(range(len(parts)))
    order = sorted(movable, key=lambda i: step * (cents[i] - exact[i]))
    for turn in range(abs(short)):
        cents[order[turn % len(order)]] += step
    return [Decimal(each).scaleb(-2) for each in cents]
