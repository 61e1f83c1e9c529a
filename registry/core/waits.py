"""No wait is unbounded. Work that cannot have a lock in time changes nothing, and says so.

PostgreSQL's `lock_timeout` does the bounding, so it covers locks of every kind.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from django.db import Error as DatabaseError
from django.db import connection

# A command has nothing else to do, so it may wait for the whole of a large load.
COMMAND_SECONDS = 3600.0
SERVER_SECONDS = 5.0
# Long enough for an ordinary write to end. It is less than PostgreSQL waits before it looks for a
# deadlock, so that in one it is nearly always the brief waiter that gives way, and not a load.
BRIEF_SECONDS = 0.25
_PAUSE_SECONDS = 0.05
# A server lets only this many of its threads wait longer for another write, and only for this long.
_MAX_WAITING, _WAITING_SECONDS = 2, 2.0

_LOCK_NOT_AVAILABLE, _DEADLOCK = "55P03", "40P01"
_IN_USE = (
    "Other work, such as a large load, is using what this needs. Nothing was changed; try again."
)

_is_server = False
_narrowed: ContextVar[float | None] = ContextVar("seconds", default=None)
_may_wait = threading.BoundedSemaphore(_MAX_WAITING)


class Busy(Exception):
    """Other work is in the way. Nothing was changed, and it is no fault of this work's."""

    def __init__(self, why: str = _IN_USE) -> None:
        super().__init__(why)


class Overtaken(Busy):
    """A write that began after this one has changed its rows. It can begin again at once."""

    def __init__(self) -> None:
        super().__init__("Another change to the same data came first. Try again.")


def _sqlstate(error: BaseException) -> str | None:
    return getattr(error.__cause__, "sqlstate", None)


def is_busy(error: BaseException) -> bool:
    return isinstance(error, Busy) or _sqlstate(error) in (_LOCK_NOT_AVAILABLE, _DEADLOCK)


def can_begin_again(error: BaseException) -> bool:
    """Whether it gave way to another write, as against running out of time."""
    return isinstance(error, Overtaken) or _sqlstate(error) == _DEADLOCK


def explain(error: BaseException) -> str:
    """What to tell the user whose work `is_busy`."""
    return str(error) if isinstance(error, Busy) else _IN_USE


def be_a_server() -> None:
    """For a process whose threads or workers others are waiting for. Call it before any query."""
    global _is_server
    _is_server = True


def limit() -> float:
    """The seconds for which the work in hand may wait for one lock."""
    return _narrowed.get() or (SERVER_SECONDS if _is_server else COMMAND_SECONDS)


def limit_sql() -> str:
    return f"SET lock_timeout = {round(limit() * 1000)}"


def _apply_limit() -> None:
    with connection.cursor() as cursor:
        cursor.execute(limit_sql())


@contextmanager
def at_most(seconds: float) -> Iterator[None]:
    """Set the limit for a block. Open it outside the block's own transaction."""
    before = _narrowed.set(seconds)
    try:
        _apply_limit()
        yield
    finally:
        _narrowed.reset(before)
        # A new connection is given the limit as it opens.
        with suppress(DatabaseError):
            _apply_limit()


@contextmanager
def for_other_writes() -> Iterator[None]:
    """The limit for a request that may meet a long write, so that retries cannot fill a server."""
    if not _is_server or _narrowed.get():
        yield
        return
    has_place = _may_wait.acquire(blocking=False)
    try:
        with at_most(_WAITING_SECONDS if has_place else BRIEF_SECONDS):
            yield
    finally:
        if has_place:
            _may_wait.release()


class Pauses:
    """For a loop that waits for another process's job. Make a new one when there is progress."""

    def __init__(self) -> None:
        self._deadline = time.monotonic() + limit()

    def pause(self) -> None:
        if time.monotonic() > self._deadline:
            raise Busy("Earlier work has not finished yet. Try again.")
        time.sleep(_PAUSE_SECONDS)
