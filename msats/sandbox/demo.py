"""Plays a week of a small market through the hub, and leaves it ready to settle."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from django.contrib.auth.models import User
from lxml.builder import E

from b2b import envelope, processing, receiving
from b2b.checks import Context
from b2b.models import InboundMessage
from msats import loading
from msats.cats import wire
from msats.sandbox import market, time_travel
from msats.sandbox.market import Market, Site
from registry import audit, clock
from registry.codes import OPERATOR
from registry.jobs import Job
from registry.market_time import DAY, days, midnight
from registry.problems import Refused, Report
from xsd import parsing
from xsd.parsing import Element

# Secondary settlement points began on this day, so the demo's week cannot be earlier.
_SINCE = date(2026, 11, 1)
_WEEK = timedelta(days=7)
_MORNING = timedelta(hours=4)
_ADMINISTRATOR = "admin"


@dataclass(frozen=True)
class Story:
    first_day: date
    last_day: date
    nmi_count: int
    transferred: Site
    winner: str
    transfer_date: date


def check_ready() -> None:
    time_travel.require_sandbox()
    if not audit.market_is_empty():
        raise Refused("The demo needs an empty market. Set MSATS_HOME to a new folder.")


def play(*, tend_workers: Callable[[], None], on_step: Callable[[str], None]) -> Story:
    """Live through the last whole billing week, and bring the clock back to where it was."""
    check_ready()
    started, now = time.monotonic(), clock.now()
    today = (now - _MORNING).date()
    first = max(today - timedelta(days=today.isoweekday() % 7) - _WEEK, _SINCE + _WEEK)
    world = Market(first_day=first, since=_SINCE)
    story = Story(
        first, first + 6 * DAY, len(world.sites), world.sites[0], "RETAILB", first + 3 * DAY
    )

    on_step("Loading the market")
    time_travel.set_clock(instant=midnight(first - 2 * DAY) + _MORNING)
    with TemporaryDirectory() as folder:
        world.write_folder(Path(folder))
        loading.load(paths=[Path(folder)], actor="demo", report=Report())

    on_step("Lodging a transfer")
    transfer = E.CATSChangeRequest(
        E.ChangeReasonCode("1000"),
        E.ProposedDate(str(story.transfer_date)),
        E.MeterReadTypeCode("RR"),
        wire.standing_data(story.transferred.nmi, {"FRMP": story.winner}),
    )
    _send(story.winner, "CATS", transfer, tend_workers)
    for day in days(story.first_day, story.last_day):
        on_step(f"Sending the readings for {day}")
        time_travel.set_clock(instant=midnight(day + DAY) + _MORNING)
        readings = E.MeterDataNotification(E.CSVIntervalData(world.nem12(day)))
        _send(market.MDP, "MTRD", readings, tend_workers)
    resumed = now + timedelta(seconds=time.monotonic() - started)
    time_travel.set_clock(instant=resumed, backwards=False)
    return story


def _send(sender: str, group: str, payload: Element, tend_workers: Callable[[], None]) -> None:
    """Hand a message to the hub, and wait until a worker has applied it."""
    now, message_id = clock.now(), envelope.new_id()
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
    reply = parsing.parse(receiving.receive(sender=sender, context=context, body=body))
    if set(reply.xpath("//@status")) != {"Accept"}:
        raise Refused(f"The hub refused the demo's message: {reply.xpath('string(//Explanation)')}")
    sent = InboundMessage.objects.filter(sender=sender, message_id=message_id, status="Accept")
    while sent.filter(state=Job.State.PENDING).exists():
        tend_workers()
        processing.sweep(expires=1)
        time.sleep(0.1)


def make_administrator() -> tuple[str, str] | None:
    """A login with a generated password, unless that user exists."""
    if User.objects.filter(username=_ADMINISTRATOR).exists():
        return None
    password = secrets.token_hex(8)
    User.objects.create_superuser(_ADMINISTRATOR, password=password)
    return _ADMINISTRATOR, password
