"""Invented days of load, sunshine and prices. The same day always gives the same values."""

from datetime import date
from zlib import crc32

import numpy as np

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS

_HOURS = (np.arange(PERIODS) + 0.5) / 12
_PRICE_LEVELS = {"NSW1": 1.05, "QLD1": 0.95, "SA1": 1.05, "TAS1": 0.85, "VIC1": 0.92}


def _bump(hour: float, width: float) -> Floats:
    return np.exp(-(((_HOURS - hour) / width) ** 2))


def _whole(shape: Floats) -> Floats:
    return np.asarray(shape / shape.sum())


def chance(day: date, what: str) -> np.random.Generator:
    return np.random.default_rng([day.toordinal(), crc32(what.encode())])


# Each is one kWh over a usual day.
HOME = _whole(0.3 + 0.8 * _bump(7.5, 1.5) + 1.8 * _bump(19, 2.5))
CHARGING, DISCHARGING = _whole(_bump(12, 1.5)), _whole(_bump(18.5, 1.5))
# Five open days and two closed ones come to seven kWh.
BUSINESS_OPEN = 1.18 * _whole(0.4 + _bump(13, 4.5))
BUSINESS_CLOSED = 0.55 * _whole(1 + 0.6 * _bump(12.5, 3.5))
_CLEAR = np.cos((_HOURS - 12) * np.pi / 13).clip(min=0)


def sunshine(day: date) -> Floats:
    return np.asarray(_whole(_CLEAR) * chance(day, "cloud").uniform(0.6, 1.3))


def weather(day: date) -> float:
    """What the day's heat or cold multiplies all load by."""
    return float(chance(day, "weather").uniform(0.94, 1.06))


def prices(day: date, *, is_business_day: bool) -> Floats:
    """They rise with the load that the sun leaves to other generators."""
    business = BUSINESS_OPEN if is_business_day else BUSINESS_CLOSED
    load = (0.45 * HOME + 0.55 * business) * weather(day) - 0.12 * sunshine(day)
    noise = chance(day, "prices").normal(0, 3, PERIODS)
    return np.asarray(20 + 75 * (load * PERIODS).clip(min=0) ** 2.5 + noise)


def regional_factors(day: date, region: str) -> Floats:
    """What a region's prices are of the market's. Each region is dearest at its own time of day."""
    hour = crc32(region.encode()) % 24 + chance(day, region).uniform(-2, 2)
    level = _PRICE_LEVELS.get(region, 1)
    return np.asarray(level + 0.1 * np.cos((_HOURS - hour) * np.pi / 12))
