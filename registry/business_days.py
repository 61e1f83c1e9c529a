"""Business days: Monday to Friday, less a jurisdiction's public holidays."""

from datetime import date
from functools import lru_cache

import holidays

from registry.market_time import DAY


@lru_cache(maxsize=256)
def _holidays(jurisdiction: str, year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("AU", subdiv=jurisdiction, years=year))


@lru_cache(maxsize=4096)
def add_business_days(day: date, count: int, jurisdiction: str) -> date:
    """The business day that is `count` after `day`, or before it if `count` is negative."""
    step = DAY if count > 0 else -DAY
    for _ in range(abs(count)):
        day += step
        while day.weekday() >= 5 or day in _holidays(jurisdiction, day.year):
            day += step
    return day
