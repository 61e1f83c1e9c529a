"""Gathers an MMS table's rows, which are each of one period, into days."""

from collections.abc import Hashable, Sequence

import numpy as np

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS


class DaysOfPeriods:
    """For each key, a row for each figure and a column for each period. NaN where none is given."""

    def __init__(self, figures: int) -> None:
        self._shape = figures, PERIODS
        self.by_key: dict[Hashable, Floats] = {}
        self.first_seen: dict[Hashable, str] = {}

    def put(self, key: Hashable, period: int, figures: Sequence[float], where: str) -> bool:
        """False if the period was given other figures already."""
        if (day := self.by_key.get(key)) is None:
            day = self.by_key[key] = np.full(self._shape, np.nan)
            self.first_seen[key] = where
        held = day[:, period - 1]
        is_new = held[-1] != held[-1]
        if is_new:
            held[:] = figures
        return bool(is_new or np.array_equal(held, figures, equal_nan=True))


def laid_over(held: Floats, stated: Floats) -> tuple[Floats, bool]:
    """A day with some more of its periods, and whether any that it had were replaced."""
    is_replaced = ~np.isnan(held) & ~np.isnan(stated) & (held != stated)
    return np.where(np.isnan(stated), held, stated), bool(is_replaced.any())
