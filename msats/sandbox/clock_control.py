"""Moves a sandbox's clock, living through each night on the way."""

from datetime import datetime, timedelta

from django.db import transaction

from b2b.inbound import message_worker
from msats.sandbox.mode import require_sandbox
from msats.sandbox.simulated import simulation
from msats.settlement.runs import lifecycle
from registry.core import audit, clock, nights, waits
from registry.core.errors import Refused
from registry.core.market_time import day_of, iso, midnight

MAX_DAYS, MAX_DAYS_WAITED = 3660, 62
# For a job that a worker has in hand.
_WAIT_SECONDS = 60


def check_move_while_waiting(*, instant: datetime | None, days: int = 0) -> None:
    ahead = (instant - clock.now()).days if instant else days
    if ahead > MAX_DAYS_WAITED and not audit.market_is_empty():
        raise Refused(
            f"From here the clock moves at most {MAX_DAYS_WAITED} days at a time; "
            "`msats clock` goes further"
        )


def move_while_waiting(*, instant: datetime | None, days: int = 0) -> None:
    """For a web request: to an instant, or else forward by some days."""
    check_move_while_waiting(instant=instant, days=days)
    try:
        with waits.at_most(_WAIT_SECONDS):
            if instant:
                set_clock(instant=instant)
            else:
                advance(days=days)
    except waits.Busy as busy:
        now = iso(clock.now(), "seconds")
        raise waits.Busy(f"The clock stopped at {now}, since other work is in the way.") from busy


def advance(*, days: int) -> None:
    _check_distance(days)
    advance_to(instant=clock.now() + timedelta(days=days))


def advance_to(*, instant: datetime) -> None:
    """Move forward, through each night. An instant that has already passed moves nothing."""
    require_sandbox()
    _run_nights_until(instant, clock.now())


def set_clock(*, instant: datetime) -> None:
    """An empty market jumps to any instant. Any other only goes forward, through each night."""
    require_sandbox()
    with transaction.atomic():
        clock.hold()
        # In this order, since a write that is no longer under way can be seen.
        is_written_to, now = clock.others_are_writing(), clock.now()
        if not is_written_to and audit.market_is_empty():
            clock.set_to(instant)
            return
    if instant < now:
        raise Refused(
            f"The clock says {iso(now, 'seconds')}, and goes backwards only in an empty market. "
            "For an earlier time, start a new MSATS_HOME and set its clock before loading."
        )
    _run_nights_until(instant, now)


def _run_nights_until(instant: datetime, now: datetime) -> None:
    _check_distance((instant - now).days)
    # What was acknowledged before the move belongs to the day on which it came.
    simulation.catch_up()
    nights.run_due()
    while (day := nights.next_night()) and day <= day_of(instant):
        message_worker.drain()
        _forward_to(midnight(day))
        nights.run_due()
        # The next night's runs and notices may depend on this one's.
        lifecycle.drain()
        simulation.catch_up()
    _forward_to(instant)


def _check_distance(days: int) -> None:
    if days > MAX_DAYS:
        raise Refused(f"The clock moves at most {MAX_DAYS:,} days at a time")


@transaction.atomic(savepoint=False)
def _forward_to(instant: datetime) -> None:
    clock.hold()
    if instant > max(clock.now(), clock.latest()):
        clock.set_to(instant)
