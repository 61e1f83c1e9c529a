"""Plays a week of a small market through the hub, and leaves it ready to settle."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from django.contrib.auth.models import User
from django.db import transaction
from lxml.builder import E

from b2b import envelope, processing, receiving
from b2b.checks import Context
from b2b.models import Message
from msats import loading
from msats.cats import standing
from msats.sandbox import market, time_travel
from msats.sandbox.market import Market, Site
from registry import audit, clock
from registry.codes import OPERATOR
from registry.jobs import Job
from registry.market_time import DAY, MARKET_TIME, day_of, days, midnight
from registry.models import Change
from registry.problems import Refused, Report
from xsd import parsing
from xsd.parsing import Element

# Secondary settlement points began on this day, so the demo's week cannot be earlier.
_SINCE = date(2026, 11, 1)
_WEEK = timedelta(days=7)
_MORNING = timedelta(hours=4)
_ADMINISTRATOR = "admin"
# No login or participant can have a name with a space.
ACTOR, _ENDING = "the demo", "msats demo"


@dataclass(frozen=True)
class Story:
    first_day: date
    last_day: date
    nmi_count: int
    transferred: Site
    winner: str
    transfer_date: date


def is_playable() -> bool:
    """The market is empty, or holds a demo that was interrupted."""
    first = Change.objects.order_by("recorded_at").first()
    return not first or (
        first.actor == ACTOR and not Change.objects.filter(channel=_ENDING).exists()
    )


def check_ready() -> None:
    time_travel.require_sandbox()
    if not is_playable():
        raise Refused("The demo needs an empty market. Set MSATS_HOME to a new folder.")


def play(*, tend_workers: Callable[[], None], on_step: Callable[[str], None]) -> Story:
    """Live through the last whole billing week, and bring the clock back to where it was.

    Every step is harmless to repeat, so an interrupted demo is simply played again.
    """
    check_ready()
    started, now = time.monotonic(), clock.now()
    begun = Change.objects.order_by("recorded_at").first()
    if begun:
        first, now = day_of(begun.recorded_at) + 2 * DAY, datetime.now(MARKET_TIME)
    else:
        today = (now - _MORNING).date()
        first = max(today - timedelta(days=today.isoweekday() % 7) - _WEEK, _SINCE + _WEEK)
    world = Market(first_day=first, since=_SINCE)
    story = Story(
        first, first + 6 * DAY, len(world.sites), world.sites[0], "RETAILB", first + 3 * DAY
    )

    on_step("Loading the market")
    if not begun:
        with TemporaryDirectory() as folder, transaction.atomic():
            time_travel.set_clock(instant=midnight(first - 2 * DAY) + _MORNING)
            world.write_folder(Path(folder))
            loading.load(paths=[Path(folder)], actor=ACTOR, report=Report())

    on_step("Lodging a transfer")
    transfer = E.CATSChangeRequest(
        E.ChangeReasonCode("1000"),
        E.ProposedDate(str(story.transfer_date)),
        E.MeterReadTypeCode("RR"),
        standing.standing_data(story.transferred.nmi, holders={"FRMP": story.winner}.items()),
    )
    _send(story.winner, "CATS", "DEMO-TRANSFER", transfer, tend_workers)
    for day in days(story.first_day, story.last_day):
        on_step(f"Sending the readings for {day}")
        time_travel.set_clock(instant=midnight(day + DAY) + _MORNING, backwards=False)
        readings = E.MeterDataNotification(E.CSVIntervalData(world.nem12(day)))
        _send(market.MDP, "MTRD", f"DEMO-{day}", readings, tend_workers)
    resumed = now + timedelta(seconds=time.monotonic() - started)
    time_travel.set_clock(instant=resumed, backwards=False)
    return story


def _send(
    sender: str, group: str, message_id: str, payload: Element, tend_workers: Callable[[], None]
) -> None:
    """Hand a message to the hub, and wait until a worker has applied it."""
    sent = Message.objects.filter(sender=sender, message_id=message_id, status="Accept")
    if not sent.exists():
        _submit(sender, group, message_id, payload)
    while sent.filter(state=Job.State.PENDING).exists():
        tend_workers()
        processing.sweep(expires=1)
        time.sleep(0.1)


def _submit(sender: str, group: str, message_id: str, payload: Element) -> None:
    now = clock.now()
    body = envelope.write(
        E.Transactions(envelope.transaction(payload, at=now)),
        release="r38",
        sender=sender,
        recipient=OPERATOR,
        message_id=message_id,
        group=group,
        priority="Medium",
        at=now,
    )
    context = Context(f"{group}m_{sender}_{now:%Y%m%d}".lower(), group, sender)
    reply = parsing.parse(
        bytes(
            receiving.receive(
                sender=sender, context=context, body=body, transport=Message.Transport.COMMAND
            ).reply
        )
    )
    if set(reply.xpath("//@status")) != {"Accept"}:
        raise Refused(f"The hub refused the demo's message: {reply.xpath('string(//Explanation)')}")


def finish() -> tuple[str, str] | None:
    """Mark the demo as played. Returns a login with a generated password, unless there is one."""
    with audit.recording(actor=ACTOR, channel=_ENDING) as entry:
        entry.notes.append("played a week and settled it")
        if User.objects.filter(username=_ADMINISTRATOR).exists():
            return None
        password = secrets.token_hex(8)
        User.objects.create_superuser(_ADMINISTRATOR, password=password)
    return _ADMINISTRATOR, password
