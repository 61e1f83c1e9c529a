"""Applies loss factors to the shards' sums, and totals them by the terms that the Rules use.

Every total is exact: a `Wide` whole number for each period. Consumed energy is negative.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msats.settlement.calculation import sums
from msats.settlement.calculation.energy import PER_MWH, UNITY, Key, Kind, Trader
from msats.settlement.calculation.sums import Floats, Series, Wide
from registry.core.market_time import PERIODS


def zero_totals() -> defaultdict[Any, Wide]:
    return defaultdict(lambda: np.zeros((3, PERIODS), np.int64))


def to_mwh(total: Wide) -> Floats:
    return np.asarray(sums.to_float(total) / (PER_MWH * UNITY))


class AdjustedEnergy:
    """One day's loss-adjusted energy, by node and by trader."""

    def __init__(self, keys: Sequence[Key], values: Series, area_by_tni: Mapping[str, str]) -> None:
        # By TNI. `ufe` says what each term is.
        self.tme: dict[str, Wide] = zero_totals()
        self.ddme: dict[str, Wide] = zero_totals()
        self.adme: dict[str, Wide] = zero_totals()
        self.admela: dict[str, Wide] = zero_totals()
        # By trader: consumed energy, and adjusted sent-out energy.
        self.ce: dict[Trader, Wide] = zero_totals()
        self.asoe: dict[Trader, Wide] = zero_totals()
        # By trader: the parts of CE + ASOE, and of CE alone, that are in a local area.
        self.net_in_area: dict[Trader, Wide] = zero_totals()
        self.dme: dict[Trader, Wide] = zero_totals()

        groups, index = sums.numbered((k.kind, k.trader, k.tni2, k.sent_out) for k in keys)
        adjusted = sums.times(values, np.array([key.dlf for key in keys], np.int64))
        totals = sums.sum_by(index, adjusted, len(groups))
        for (kind, trader, tni2, sent_out), energy in zip(groups, totals, strict=True):
            if kind == Kind.BULK:
                self.tme[trader.tni] += energy
            elif kind == Kind.CROSS_BOUNDARY:
                self.ddme[trader.tni] += energy
                self.ddme[tni2] -= energy
            else:
                traded = self.asoe if sent_out else self.ce
                traded[trader] += energy
                if kind == Kind.DISTRIBUTION and area_by_tni[trader.tni]:
                    self.adme[trader.tni] += energy
                    self.net_in_area[trader] += energy
                    if not sent_out:
                        self.admela[trader.tni] += energy
                        self.dme[trader] += energy
