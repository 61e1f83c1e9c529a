"""Market time is UTC+10 all year, and a day has 288 five-minute periods."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, timezone

MARKET_TIME = timezone(timedelta(hours=10))
PERIODS = 288
PERIOD = timedelta(minutes=5)
DAY = timedelta(days=1)
WEEK = 7 * DAY

# An open end is stored as a date, as MSATS does, so that comparisons need no special case.
BEGINNING = date.min
OPEN = date.max


def midnight(day: date) -> datetime:
    """The instant at which `day` starts."""
    return datetime.combine(day, time.min, MARKET_TIME)


def day_of(instant: datetime) -> date:
    return instant.astimezone(MARKET_TIME).date()


def week_of(day: date) -> date:
    """The Sunday that starts a day's billing period."""
    return day - DAY * (day.isoweekday() % 7)


def financial_year(day: date) -> tuple[date, date]:
    """The first and last days of the one that a day is in."""
    year = day.year - (day.month < 7)
    return date(year, 7, 1), date(year + 1, 6, 30)


def period_times(period: int) -> str:
    start, end = (divmod(5 * each, 60) for each in (period - 1, period))
    return "{:02}:{:02} to {:02}:{:02}".format(*start, *end)


def iso(instant: datetime, timespec: str = "microseconds") -> str:
    return instant.astimezone(MARKET_TIME).isoformat(timespec=timespec)


def days(first: date, last: date) -> Iterator[date]:
    """Each day from `first` to `last`, both included."""
    return (first + DAY * offset for offset in range((last - first).days + 1))
