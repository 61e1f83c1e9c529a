"""Business days: Monday to Friday, less public holidays, as an administrator has amended them."""

from datetime import date, datetime
from functools import cached_property, lru_cache

import holidays

from registry.codes import JURISDICTIONS
from registry.core.market_time import DAY
from registry.models import CalendarDay

# How far to look for a business day before concluding that the calendar has none.
_HORIZON = 36_500


@lru_cache(maxsize=256)
def _holidays(jurisdiction: str, year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("AU", subdiv=jurisdiction, years=year))


class Calendar:
    """Reads the amendments once, so make one for each batch of work.

    With no jurisdiction, only the holidays that all of them share count, as in settlement.
    """

    def __init__(self, as_at: datetime | None = None) -> None:
        self._as_at = as_at
        self._sums: dict[tuple[date, int, str], date] = {}

    @cached_property
    def _amendments(self) -> list[CalendarDay]:
        rows = CalendarDay.objects.as_at(self._as_at)
        # A jurisdiction's own amendment comes before one for everywhere.
        return sorted(rows, key=lambda row: row.jurisdiction == CalendarDay.EVERYWHERE)

    def is_business_day(self, day: date, jurisdiction: str = "") -> bool:
        if not jurisdiction:
            return any(self.is_business_day(day, each) for each in JURISDICTIONS)
        if amendment := self._amendment(day, jurisdiction):
            return amendment.business_day
        return day.weekday() < 5 and not self.is_holiday(day, jurisdiction)

    def is_holiday(self, day: date, jurisdiction: str) -> bool:
        if amendment := self._amendment(day, jurisdiction):
            return not amendment.business_day
        return day in _holidays(jurisdiction, day.year)

    def _amendment(self, day: date, jurisdiction: str) -> CalendarDay | None:
        places = (jurisdiction, CalendarDay.EVERYWHERE)
        return next(
            (r for r in self._amendments if r.jurisdiction in places and r.covers(day)), None
        )

    def add(self, day: date, count: int, jurisdiction: str = "") -> date:
        """The business day that is `count` after `day`, or before it if `count` is negative."""
        if (key := (day, count, jurisdiction)) not in self._sums:
            step, left = DAY if count > 0 else -DAY, abs(count)
            for _ in range(_HORIZON):
                if not left or day == (date.max if count > 0 else date.min):
                    break
                day += step
                left -= self.is_business_day(day, jurisdiction)
            self._sums[key] = day
        return self._sums[key]
