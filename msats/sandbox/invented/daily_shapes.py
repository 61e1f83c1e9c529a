"""Invented days of load, sunshine and prices. The same day always gives the same values."""

from datetime import date
from zlib import crc32

import numpy as np

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS

_HOURS = (np.arange(PERIODS) + 0.5) / 12


def _bump(hour: float, width: float) -> Floats:
    return np.exp(-(((_HOURS - hour) / width) ** 2))


def _whole(shape: Floats) -> Floats:
    return np.asarray(shape / shape.sum())


def chance(day: date, what: str) -> np.random.Generator:
    return np.random.default_rng([day.toordinal(), crc32(what.encode())])


# Each is one kWh over a usual day.
HOME = _whole(0.3 + 0.8 * _bump(7.5, 1.5) + 1.8 * _bump(19, 2.5))
BUSINESS = _whole(0.3 + _bump(13, 4.5))
CHARGING, DISCHARGING = _whole(_bump(12, 1.5)), _whole(_bump(18.5, 1.5))
_CLEAR = np.cos((_HOURS - 12) * np.pi / 13).clip(min=0)


def sunshine(day: date) -> Floats:
    return np.asarray(_whole(_CLEAR) * chance(day, "cloud").uniform(0.6, 1.3))


def prices(day: date, region: str) -> Floats:
    sun = sunshine(day) / _whole(_CLEAR).max()
    random = chance(day, region)
    return np.asarray(
        95 - 85 * sun + random.uniform(120, 260) * _bump(18.5, 1.3) + random.normal(0, 6, PERIODS)
    )
