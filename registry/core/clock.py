"""The market clock, and the record times that it hands out.

Time is read from the database server, so that every process agrees. Taking a record time updates
the clock's one row, and so locks it until the transaction ends. That makes writers take turns:
record times rise in commit order, and nothing can later commit before an instant already issued.
"""

from datetime import date, datetime

from django.conf import settings
from django.db import connection, transaction

from registry.core.errors import Refused
from registry.core.history import Clock
from registry.core.market_time import MARKET_TIME, day_of, iso


def _reading() -> str:
    return "clock_timestamp() + c.ahead_by" if settings.SANDBOX else "clock_timestamp()"


def _instant(sql: str) -> datetime:
    with connection.cursor() as cursor:
        cursor.execute(sql)
        instant: datetime = cursor.fetchone()[0]
    return instant.astimezone(MARKET_TIME)


def now_sql() -> str:
    """The time as an expression, for a query that would otherwise need a second."""
    return (
        f"coalesce((SELECT greatest({_reading()}, c.last_stamp_at) FROM registry_clock c),"
        " clock_timestamp())"
    )


def now() -> datetime:
    return _instant(f"SELECT {now_sql()}")


def today() -> date:
    return day_of(now())


def stamp() -> datetime:
    """A record time later than all before it. Holds the write lock until the transaction ends."""
    return _instant(
        "INSERT INTO registry_clock AS c (id, last_stamp_at) VALUES (1, clock_timestamp())"
        " ON CONFLICT (id) DO UPDATE SET last_stamp_at ="
        f" greatest({_reading()}, c.last_stamp_at + interval '1 microsecond')"
        " RETURNING last_stamp_at"
    )


def last_stamp() -> datetime:
    """The latest record time that has committed. Its view is final, and needs no lock."""
    return _instant("SELECT coalesce((SELECT last_stamp_at FROM registry_clock), 'epoch')")


def fix_instant(as_at: datetime | None = None) -> datetime:
    """An instant whose view of the market is final. Waits for a write that is under way."""
    if as_at and as_at <= last_stamp():
        return as_at
    with transaction.atomic():
        latest = stamp()
    if as_at and as_at > latest:
        raise Refused(f"{iso(as_at)} has not come yet: the market clock says {iso(latest)}")
    return as_at or latest


def set_to(instant: datetime) -> None:
    """Make the clock read `instant` and keep ticking. The caller holds the write lock."""
    ahead_by = instant - _instant("SELECT clock_timestamp()")
    Clock.objects.update(ahead_by=ahead_by, last_stamp_at=instant)


def last_night() -> date | None:
    """The latest day whose night's jobs have run."""
    return Clock.objects.values_list("last_night_date", flat=True).first()


def mark_night(day: date) -> None:
    Clock.objects.update(last_night_date=day)
