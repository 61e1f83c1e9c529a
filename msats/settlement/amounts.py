"""The reduce: unaccounted-for energy and trading amounts (NER 3.15.4 to 3.15.6).

Loss-adjusted energy is added up in whole numbers. Floats begin where UFE is shared out.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msats.settlement.energy import UNITY, Key, Kind, Series
from registry.market_time import PERIODS

BALANCE_TOLERANCE_MWH = 1e-8

Floats = NDArray[np.float64]
# Python's own integers, which cannot overflow.
Exact = NDArray[np.object_]

_UNITS_PER_MWH = 10**9 * UNITY


class Unbalanced(Exception):
    """An area's allocated energy is not what entered it."""


class Node(NamedTuple):
    region: str
    local_area: str
    tlf: float
    tlf_sent_out: float | None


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


def _zeros() -> Exact:
    return np.zeros(PERIODS, object)


def _mwh(exact: Exact) -> Floats:
    return np.asarray(exact / _UNITS_PER_MWH, np.float64)


def settle_day(
    sums: Mapping[Key, Series], nodes: Mapping[str, Node], prices: Mapping[str, Floats]
) -> tuple[dict[str, Area], dict[tuple[str, str], Trade]]:
    """The areas by name, and the trades by participant and TNI."""
    tme, ddme, adme, admela = (defaultdict[str, Exact](_zeros) for _ in range(4))
    ce, asoe, dme, in_area = (defaultdict[tuple[str, str], Exact](_zeros) for _ in range(4))
    for key, series in sums.items():
        energy = series.astype(object) * key.dlf
        area, trader = nodes[key.tni].local_area, (key.participant_id, key.tni)
        if key.kind is Kind.BULK:
            tme[area] += energy
        elif key.kind is Kind.CROSS_BOUNDARY:
            ddme[area] += energy
            ddme[nodes[key.tni2].local_area] -= energy
        else:
            (asoe if key.sent_out else ce)[trader] += energy
            if key.kind is Kind.DISTRIBUTION and area:
                adme[area] += energy
                in_area[trader] += energy
                if not key.sent_out:
                    admela[area] += energy
                    dme[trader] += energy

    areas = {}
    for name in sorted({node.local_area for node in nodes.values()} - {""}):
        ufe = _mwh(tme[name] - ddme[name] - adme[name])
        areas[name] = Area(
            tme=_mwh(tme[name]),
            ddme=_mwh(ddme[name]),
            adme=_mwh(adme[name]),
            ufe=ufe,
            admela=_mwh(admela[name]),
            unallocated=np.where(admela[name] == 0, ufe, 0.0),
        )

    trades = {}
    allocated = {name: [area.unallocated] for name, area in areas.items()}
    for trader in sorted(ce.keys() | asoe.keys()):
        node, ufea = nodes[trader[1]], np.zeros(PERIODS)
        if trader in in_area:
            ufea = _share(areas[node.local_area], _mwh(dme[trader]))
            allocated[node.local_area].append(_mwh(in_area[trader]) + ufea)
        age = _mwh(ce[trader] + asoe[trader]) + ufea
        tlf = np.where(age > 0, node.tlf_sent_out or node.tlf, node.tlf)
        rrp = prices[node.region]
        trades[trader] = Trade(
            rrp, tlf, _mwh(ce[trader]), ufea, _mwh(asoe[trader]), age * tlf * rrp
        )
    for name in areas:
        check_balance(name, areas[name], allocated[name])
    return areas, trades


def _share(area: Area, dme: Floats) -> Floats:
    """UFEA = UFE x (DME / ADMELA)."""
    return area.ufe * np.divide(dme, area.admela, out=np.zeros(PERIODS), where=area.admela != 0)


def check_balance(name: str, area: Area, allocated: list[Floats]) -> None:
    gap = np.abs(np.sum(allocated, axis=0) - (area.tme - area.ddme))
    if not (gap <= BALANCE_TOLERANCE_MWH).all():
        raise Unbalanced(f"{name} is out by {gap.max():.9f} MWh in period {gap.argmax() + 1}")


def to_cents(amounts: Iterable[float]) -> Decimal:
    """A statement line: to $0.000001, so that float noise cannot decide a tie, then to the cent."""
    micro = Decimal(math.fsum(amounts)).quantize(Decimal("0.000001"), ROUND_HALF_UP)
    return micro.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0
