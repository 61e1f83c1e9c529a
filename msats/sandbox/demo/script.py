"""Builds the demo's market, and plays it from just after one week's end until that week is billed.

The market opens on the Monday after the week, since each night costs time and the week's own nights
would show nothing. Nobody here starts a run: the nights do, by the timetable.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from django.db import transaction

from msats import loader
from msats.sandbox import clock_control
from msats.sandbox.demo import dates, money, retail
from msats.sandbox.demo.dates import at
from msats.sandbox.demo.market import DemoMarket
from msats.sandbox.invented.market import MDP
from msats.sandbox.mode import require_sandbox
from msats.sandbox.models import Demo, Simulated
from msats.sandbox.simulated import daily_data, simulation
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.codes import OPERATOR
from registry.core import audit, clock, shadow
from registry.core.audit import Entry
from registry.core.errors import Refused, Report
from registry.core.market_time import DAY, WEEK, day_of, days
from registry.models import Nmi

# No login or participant can have a name with a space.
ACTOR = "the demo"
# They go on after the demo, or every later run would lack its readings and prices.
SIMULATED = (MDP, OPERATOR)


@dataclass(frozen=True)
class Story:
    """The demo's days. `week` is the Sunday of the week that is billed."""

    week: date

    @property
    def saturday(self) -> date:
        return self.week + WEEK - DAY

    @property
    def wrong_reading_date(self) -> date:
        return self.week + 2 * DAY

    @property
    def transfer_date(self) -> date:
        return self.week + 3 * DAY

    @property
    def opening_date(self) -> date:
        return self.week + WEEK + DAY


class _Step(NamedTuple):
    at: datetime
    title: str
    act: Callable[[], None]
    # Any other step is a single transaction. This one may be long, and is harmless to repeat.
    is_repeatable: bool = False


def is_playable() -> bool:
    """The market is empty, or holds a demo that was interrupted."""
    is_interrupted = Demo.objects.filter(is_finished=False).exists()
    return not shadow.owner() and (is_interrupted or audit.market_is_empty())


def check_ready() -> None:
    require_sandbox()
    if not is_playable():
        raise Refused("The demo needs an empty market. Set MSATS_HOME to a new folder.")


def size() -> int:
    return Nmi.objects.values("nmi").distinct().count()


def _readings(when: datetime, first: date, last: date) -> _Step:
    send = partial(daily_data.supply_days, list(days(first, last)), SIMULATED)
    return _Step(when, f"Sending the readings for {first} to {last}", send, is_repeatable=True)


def _opening_steps(story: Story) -> Iterator[_Step]:
    day, week, wrong_day = story.opening_date, story.week, story.wrong_reading_date
    yield _Step(at(day, 8), "Sending readings", partial(money.send_a_wrong_reading, wrong_day))
    yield _readings(at(day, 8), week, story.saturday)
    yield _Step(
        at(day, 9), "Lodging a transfer", partial(retail.win_a_customer, story.transfer_date)
    )
    yield _Step(at(day, 10), "Ordering work", retail.order_a_reconnection)
    yield _Step(at(day, 11), "Changing a loss factor code", retail.change_a_loss_factor_code)
    yield _Step(at(day, 12), "Applying for an exemption", retail.apply_for_an_exemption)
    yield _Step(at(day, 14), "Reallocating", partial(money.agree_a_reallocation, week, size()))
    yield _Step(at(day, 14), "Answering messages", retail.answer_messages, is_repeatable=True)
    yield _Step(at(day + DAY, 10), "Completing the work", retail.complete_the_order)
    yield _Step(at(day + DAY, 11), "Approving the exemption", retail.approve_the_exemption)


def _dispute_steps(story: Story) -> Iterator[_Step]:
    """All on one day, since each day with a change makes the next night estimate the week again."""
    week, wrong_day = story.week, story.wrong_reading_date
    day = dates.due(Run.Type.PRELIMINARY, week)
    yield _Step(at(day, 9), "Lodging credit support", partial(money.lodge_credit_support, week))
    yield _Step(at(day, 10), "Disputing", partial(money.dispute_the_reading, week, wrong_day))
    yield _Step(at(day, 14), "Correcting", partial(money.correct_the_reading, wrong_day))
    yield _Step(at(day, 16), "Resolving the dispute", money.agree_with_the_dispute)
    yield _Step(at(day, 16), "Answering messages", retail.answer_messages, is_repeatable=True)


def _closing_steps(story: Story, end: datetime) -> Iterator[_Step]:
    """A later week's readings come in time for its first run, and the rest on the last day."""
    unread, yesterday = story.week + WEEK, day_of(end) - DAY
    for week, run_day in dates.later_preliminaries(story.week, day_of(end)):
        unread = week + WEEK
        yield _readings(at(run_day - DAY, 8), week, unread - DAY)
    yield _readings(end, unread, yesterday)
    yield _Step(end, "Answering messages", retail.answer_messages, is_repeatable=True)
    yield _Step(end, "Making mistakes", retail.make_two_mistakes)
    yield _Step(end, "Lodging more requests", retail.go_for_two_customers)
    yield _Step(end, "Objecting", retail.object_to_the_claim)
    yield _Step(end, "Handing over to the simulation", partial(_simulate, yesterday))


def _simulate(played_through: date) -> None:
    with audit.recording(actor=ACTOR, channel=retail.CHANNEL) as entry:
        simulation.switch_on(entry=entry, participant_ids=SIMULATED)
    Simulated.objects.filter(participant_id__in=SIMULATED).update(played_through=played_through)


def _build(nmis: int, seed: int, prices: Sequence[Path]) -> Demo:
    now = clock.now()
    week, regions = dates.last_billed_week(day_of(now)), dates.REGIONS
    if prices:
        week, regions = dates.priced_week(prices)
    market = DemoMarket(size=nmis, seed=seed, week=week, regions=regions)
    with TemporaryDirectory() as name, transaction.atomic():
        clock_control.set_clock(instant=at(Story(week).opening_date, 7))
        market.write_folder(folder := Path(name))
        money.write_inputs(folder, size=nmis, since=market.since, week=week, regions=regions)
        loader.load(paths=[folder, *prices], actor=ACTOR, report=Report())
        return Demo.objects.create(week=week, ends_at=dates.ending(week, now))


@transaction.atomic
def _take_back_idle_time() -> None:
    """The clock ticks on after an interruption, and might pass a run's day with no readings."""
    clock.hold()
    stopped_at = clock.latest() + timedelta(minutes=1)
    if clock.now() > stopped_at and not clock.others_are_writing():
        clock.set_to(stopped_at)


def play(*, nmis: int, seed: int, prices: Sequence[Path], on_step: Callable[[str], None]) -> Story:
    """Play the demo, or the rest of one that was interrupted."""
    check_ready()
    started = time.monotonic()
    if demo := Demo.objects.first():
        _take_back_idle_time()
        lifecycle.drain()
    else:
        on_step(f"Building a market of {nmis:,} NMIs")
        demo = _build(nmis, seed, prices)
    story = Story(demo.week)
    steps = [*_opening_steps(story), *_dispute_steps(story), *_closing_steps(story, demo.ends_at)]
    for step in steps[demo.steps_done :]:
        while (day := clock.today() + DAY) <= day_of(step.at):
            on_step(f"Running the night that begins {day}")
            clock_control.advance_to(instant=at(day, 0))
        clock_control.advance_to(instant=step.at)
        on_step(step.title)
        with nullcontext() if step.is_repeatable else transaction.atomic():
            step.act()
            demo.steps_done += 1
            demo.save(update_fields=["steps_done"])
    clock_control.advance_to(instant=demo.ends_at + timedelta(seconds=time.monotonic() - started))
    return story


def finish(*, entry: Entry) -> None:
    """After this, the market is no longer the demo's to play."""
    Demo.objects.update(is_finished=True)
    entry.notes.append("played the demo")
