"""Every write of market data happens inside `recording`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from django.db import transaction

from registry.core import clock
from registry.core.history import Change


@dataclass(frozen=True)
class Entry:
    """A write under way: the record time for its rows, and what it says it has done."""

    recorded_at: datetime
    notes: list[str] = field(default_factory=list)


@contextmanager
def recording(*, actor: str, channel: str) -> Iterator[Entry]:
    """One transaction and one record time, under the write lock. Audited if it notes anything."""
    with transaction.atomic():
        entry = Entry(clock.stamp())
        yield entry
        if entry.notes:
            Change.objects.create(
                recorded_at=entry.recorded_at,
                actor=actor,
                channel=channel,
                summary="; ".join(entry.notes),
            )


def market_is_empty() -> bool:
    return not Change.objects.exists()
