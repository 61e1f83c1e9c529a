"""The market clock, and the record times that it hands out.

Time is read from the database server, so that every process agrees. Each write takes a record time
later than all before it, and holds a lock that shows that time until it ends. Writes may commit in
any order. An instant is final, and can never gain a row, once no write that is under way has a
record time at or before it.

Say a load began at 10:00 and a transfer was stored at 10:01. Until the load ends, the latest
instant is 10:01 and the latest final one is just before 10:00.
"""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import connection, transaction

from registry.core import bulk_sql, waits
from registry.core.errors import Refused
from registry.core.history import Clock
from registry.core.market_time import MARKET_TIME, day_of, iso

# In the SQL here, a time is a count of microseconds since this.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Held for one round trip, so that a record time and its lock appear together.
_CLOCK_LOCK = "hashtextextended('clock', 0)"
# A write's lock has two 32-bit keys: this mark with the top of its record time, and the rest.
_MARK = 0x4D << 24
_OTHERS_WRITES = f"""
SELECT ((classid::bigint - {_MARK}) << 31) + objid::bigint AS began FROM pg_locks
WHERE locktype = 'advisory' AND objsubid = 2 AND classid::bigint >> 24 = {_MARK >> 24}
AND mode = 'ExclusiveLock' AND pid <> pg_backend_pid()
AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_OLDEST_WRITE = f"(SELECT min(began) FROM ({_OTHERS_WRITES}) writes)"


def _keys(time: str) -> str:
    return f"({_MARK} + ({time} >> 31))::int, ({time} & {2**31 - 1})::int"


def _count(value: str) -> str:
    return f"(extract(epoch FROM {value}) * 1000000)::bigint"


def _ahead() -> str:
    ahead_by = f"coalesce((SELECT {_count('ahead_by')} FROM registry_clock), 0)"
    return ahead_by if settings.SANDBOX else "0"


def _last_issued() -> str:
    """The sequence keeps real time, since no rollback or restore sets a sequence back."""
    floor = f"(SELECT {_count('last_stamp_at')} FROM registry_clock)"
    return f"greatest((SELECT last_value FROM registry_last_time) + {_ahead()}, {floor})"


def _issue() -> str:
    later = f"greatest({_count('clock_timestamp()')}, {_last_issued()} - {_ahead()} + 1)"
    return f"(SELECT setval('registry_last_time', {later}) + {_ahead()} AS time OFFSET 0) issued"


def _with_clock_locked(query: str) -> tuple[Any, ...]:
    """All in one message, so that a client that is suspended cannot be holding the lock.

    The tables come first, so that nothing can time out once the lock is held.
    """
    with connection.cursor() as cursor:
        try:
            cursor.execute(
                "SELECT FROM registry_clock, registry_last_time;"
                f" SELECT pg_advisory_lock({_CLOCK_LOCK}); {query};"
                f" SELECT pg_advisory_unlock({_CLOCK_LOCK})"
            )
        except Exception as error:
            if not waits.is_busy(error):
                # It may have failed with the lock held, and a rollback would not free it.
                connection.close()
            raise
        cursor.nextset()
        cursor.nextset()
        return tuple(cursor.fetchone())


def _as_instant(time: int) -> datetime:
    return (_EPOCH + time * _MICROSECOND).astimezone(MARKET_TIME)


def _instant(sql: str) -> datetime:
    instant: datetime = bulk_sql.ask(sql)
    return instant.astimezone(MARKET_TIME)


def now_sql() -> str:
    """The time as an expression, for a query that would otherwise need a second."""
    reading = "clock_timestamp() + c.ahead_by" if settings.SANDBOX else "clock_timestamp()"
    return (
        f"coalesce((SELECT greatest({reading}, c.last_stamp_at) FROM registry_clock c),"
        " clock_timestamp())"
    )


def now() -> datetime:
    return _instant(f"SELECT {now_sql()}")


def today() -> date:
    return day_of(now())


def stamp() -> datetime:
    """A record time for this transaction's rows. It is not final until the transaction ends."""
    # A transaction's first record time holds back the later ones too. The overlap trigger reads
    # the same setting, to know a writer that takes its own locks.
    time, *_ = _with_clock_locked(
        "SELECT time, CASE WHEN current_setting('msats.writing', true) IS DISTINCT FROM 'on'"
        f" THEN pg_advisory_xact_lock({_keys('time')})::text"
        f" || set_config('msats.writing', 'on', true) END FROM {_issue()}"
    )
    return _as_instant(time)


def latest() -> datetime:
    """An instant that shows every write that has committed. It may yet gain a slower one's rows."""
    return _as_instant(bulk_sql.ask(f"SELECT {_last_issued()}"))


def latest_final() -> datetime:
    """An instant that can never gain a row, with no waiting. A long write holds it back."""
    (time,) = _with_clock_locked(f"SELECT least({_last_issued()}, {_OLDEST_WRITE} - 1)")
    return _as_instant(time)


def fix_instant(as_at: datetime | None = None) -> datetime:
    """An instant whose view of the market is final. Waits for the writes that began before it."""
    if as_at and as_at <= latest_final():
        return as_at
    present = _as_instant(*_with_clock_locked(f"SELECT time FROM {_issue()}"))
    if as_at and as_at > present:
        why = f"{iso(as_at)} has not come yet: the market clock says {iso(present)}"
        raise Refused(why, about="as_at")
    instant = as_at or present
    try:
        with waits.for_other_writes(), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(
                f"SELECT pg_advisory_xact_lock_shared({_keys('began')})"
                f" FROM ({_OTHERS_WRITES} OFFSET 0) writes WHERE began <= %s",
                [(instant - _EPOCH) // _MICROSECOND],
            )
    except Exception as error:
        if not waits.is_busy(error):
            raise
        raise waits.Busy(
            f"A write that began before {iso(instant)}, such as a large load, is still under way. "
            f"Try again, or ask as at {iso(latest_final())} or earlier."
        ) from error
    return instant


def latest_or_fixed(as_at: datetime | None) -> datetime:
    """For a question in which no instant, or one that is still to come, means now."""
    return fix_instant(as_at) if as_at and as_at <= now() else latest()


def hold() -> None:
    """Let no write begin until this transaction ends."""
    bulk_sql.ask(f"SELECT pg_advisory_xact_lock({_CLOCK_LOCK})")


def others_are_writing() -> bool:
    return bool(bulk_sql.ask(f"SELECT {_OLDEST_WRITE}"))


def _update(**values: Any) -> None:
    if not Clock.objects.update(**values):
        # Not by the ORM, which would read back an interval in a restore's own style.
        bulk_sql.ask(
            "INSERT INTO registry_clock (id) VALUES (1) ON CONFLICT DO NOTHING RETURNING 1"
        )
        Clock.objects.update(**values)


@transaction.atomic(savepoint=False)
def set_to(instant: datetime) -> None:
    """Make the clock read `instant` and keep ticking."""
    hold()
    real = f"SELECT greatest({_count('clock_timestamp()')}, last_value) FROM registry_last_time"
    real_time = _as_instant(bulk_sql.ask(real))
    _update(ahead_by=instant - real_time, last_stamp_at=instant)


def keep_after(instant: datetime) -> None:
    """Give only record times later than this, even if the server's own clock is behind it."""
    _update(last_stamp_at=instant)


def last_night() -> date | None:
    """The latest day whose night has begun."""
    return Clock.objects.values_list("last_night_date", flat=True).first()


def mark_night(day: date) -> None:
    _update(last_night_date=day)
