"""Every write of market data happens inside `recording`."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime

from django.db import transaction
from django.db.models import Min

from registry.core import bulk_sql, clock, locks, waits
from registry.core.history import Change, Recorded


@dataclass(frozen=True)
class Entry:
    """A write under way: the record time for its rows, and what it says it has done."""

    recorded_at: datetime
    notes: list[str] = field(default_factory=list)
    # What it locked before it took its record time, and the codes that it has locked since.
    locked: Collection[str] = ()
    relied_on: set[str] = field(default_factory=set)
    changed_codes: set[str] = field(default_factory=set)

    def lock(self, names: Iterable[str]) -> None:
        """Lock more. A later write may have changed them, so the caller must look for its rows."""
        locks.take(name for name in names if name not in self.locked)


_under_way: ContextVar[Entry | None] = ContextVar("entry", default=None)
_collected: ContextVar[list[Entry] | None] = ContextVar("entries", default=None)


def under_way() -> Entry | None:
    return _under_way.get()


@contextmanager
def recording(
    *, actor: str, channel: str, locking: Iterable[str] = (locks.OTHER_RECORDS,)
) -> Iterator[Entry]:
    """One transaction and one record time. It is audited if it notes anything.

    `locking` names the NMIs that it is known to touch. They are locked first, so its record time
    is later than all that they hold. A `Draft` locks whatever else it reads.
    """
    with waits.for_other_writes(), transaction.atomic():
        locks.take(locked := set(locking))
        entry = Entry(clock.stamp(), locked=locked)
        outer = _under_way.set(entry)
        try:
            yield entry
        finally:
            _under_way.reset(outer)
        if entry.notes:
            bulk_sql.ask(
                "INSERT INTO registry_change (recorded_at, actor, channel, summary, ended_at)"
                f" VALUES (%s, %s, %s, %s, {clock.now_sql()}) RETURNING id",
                *(entry.recorded_at, actor, channel, "; ".join(entry.notes)),
            )
    if (collected := _collected.get()) is not None:
        collected.append(entry)


@contextmanager
def collecting() -> Iterator[list[Entry]]:
    """The writes that are made inside the block. One operation may make several."""
    entries: list[Entry] = []
    outer = _collected.set(entries)
    try:
        yield entries
    finally:
        _collected.reset(outer)


def market_is_empty() -> bool:
    return not Change.objects.exists()


def first_contested_id(table: type[Recorded], final: datetime) -> int | None:
    """The lowest ID, among the rows up to a final instant, that a later row's ID may be below.

    Writes that overlap draw their IDs in turns. So one that ended after the instant may have higher
    IDs than a write that began after it.
    """
    overlapping = Change.objects.filter(recorded_at__lte=final, ended_at__gt=final)
    theirs = table.objects.filter(recorded_at__in=overlapping.values("recorded_at"))
    first: int | None = theirs.aggregate(first=Min("pk"))["first"]
    return first
