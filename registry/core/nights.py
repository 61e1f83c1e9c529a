"""The jobs that run once as each market day begins, in order, with no night skipped."""

from collections.abc import Callable
from datetime import date

from django.db import transaction

from registry.core import clock, shadow
from registry.core.history import Change
from registry.core.market_time import DAY, day_of

Job = Callable[[date], None]
_jobs: list[Job] = []
_barriers: list[Callable[[date], bool]] = []


def register(job: Job, *, last: bool = False) -> None:
    """Run `job` each night, with the day that is beginning. A `last` job sees the others' work."""
    _jobs.insert(len(_jobs) if last else 0, job)


def hold_while(is_held: Callable[[date], bool]) -> None:
    """Hold back the night that begins a day for as long as `is_held` says so."""
    _barriers.append(is_held)


def next_night() -> date | None:
    """The day whose night runs next. An empty market has none, and nor has a shadow."""
    if shadow.owner():
        return None
    if last := clock.last_night():
        return last + DAY
    first = Change.objects.order_by("recorded_at").first()
    return day_of(first.recorded_at) + DAY if first else None


def due() -> date | None:
    day = next_night()
    has_come = day and day <= clock.today()
    return day if day and has_come and not any(is_held(day) for is_held in _barriers) else None


def run_due() -> None:
    """Run each night that has come. A night commits whole, so a second caller finds it done."""
    while due():
        with transaction.atomic():
            clock.stamp()
            if day := due():
                for job in _jobs:
                    job(day)
                clock.mark_night(day)
