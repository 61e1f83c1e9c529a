"""Plays the participants that are switched to simulated."""

from collections.abc import Iterable
from datetime import date

from celery import shared_task
from django.conf import settings
from django.db.models import Max

from b2b.inbound import message_worker
from msats.cats.models import ObjectionRule
from msats.mdm.models import IntervalDay
from msats.sandbox.mode import require_sandbox
from msats.sandbox.models import MAX_REQUESTS_PER_DAY, Simulated
from msats.sandbox.simulated import competition, daily_data, responses
from registry import queries
from registry.codes import OPERATOR, RETAIL_CATEGORIES
from registry.core import clock, jobs
from registry.core.audit import Entry
from registry.core.errors import Refused, counted, quoted
from registry.core.market_time import DAY, WEEK, day_of, week_of
from registry.models import Participant


def _last_day_already_played(today: date) -> date:
    """Simulation fills in this billing week, and recent days since the last readings."""
    saturday = week_of(today) - DAY
    recent = IntervalDay.objects.filter(day__range=(saturday - 2 * WEEK, saturday))
    return recent.aggregate(last=Max("day"))["last"] or saturday


def switch_on(*, entry: Entry, participant_ids: Iterable[str], objects_with: str = "") -> None:
    require_sandbox()
    grounds = set(ObjectionRule.objects.values_list("ground", flat=True))
    if objects_with and objects_with.upper() not in grounds:
        raise Refused(f"{quoted(objects_with)} is not one of {', '.join(sorted(grounds))}")
    since = _last_day_already_played(day_of(entry.recorded_at))
    for who in map(known, participant_ids):
        stated = {"objects_with": objects_with.upper()}
        Simulated.objects.update_or_create(
            participant_id=who,
            defaults=stated,
            create_defaults=stated | {"played_through": since},
        )
        entry.notes.append(f"{who} is simulated")


def compete(*, entry: Entry, participant_ids: Iterable[str], rate: int, seed: int = 0) -> None:
    """Have the simulated retailers among these each lodge `rate` requests a day. 0 stops them."""
    if rate > MAX_REQUESTS_PER_DAY:
        raise Refused(f"A retailer lodges at most {MAX_REQUESTS_PER_DAY} requests a day")
    retailers = Participant.objects.as_at(None).filter(categories__overlap=list(RETAIL_CATEGORIES))
    rows = Simulated.objects.filter(participant_id__in=list(map(known, participant_ids)))
    rows = rows.filter(participant_id__in=retailers.values("participant_id"))
    if rate and not rows.exists():
        raise Refused("Only a simulated Customer or IRP can compete, and none of these is one")
    for row in rows.exclude(requests_per_day=rate, seed=seed).order_by("participant_id"):
        entry.notes.append(f"{row} lodges {counted(rate, 'request')} a day, by the seed {seed}")
    rows.update(requests_per_day=rate, seed=seed, competed_date=None)


def switch_off(*, entry: Entry, participant_ids: Iterable[str]) -> None:
    for who in map(known, participant_ids):
        if Simulated.objects.filter(participant_id=who).delete()[0]:
            entry.notes.append(f"{who} is no longer simulated")


def known(typed: str) -> str:
    return OPERATOR if typed.upper() == OPERATOR else queries.known_participant(typed)


def _play() -> None:
    """Every step is harmless to repeat."""
    today = clock.today()
    for participant in Simulated.objects.exclude(participant_id=OPERATOR).order_by(
        "participant_id"
    ):
        responses.answer_messages(participant.participant_id)
        responses.raise_objections(participant)
        responses.send_actual_change_dates(participant.participant_id, today)
        responses.complete_orders(participant.participant_id, today)
        competition.take_turns(participant, today)
    simulated = set(Simulated.objects.values_list("participant_id", flat=True))
    behind = Simulated.objects.filter(played_through__lt=today - DAY).order_by("played_through")
    while first := behind.first():
        day = first.played_through + DAY
        due = set(behind.filter(played_through__lt=day).values_list("participant_id", flat=True))
        daily_data.supply_days([day], due, wants_a_copy=lambda frmp: frmp not in simulated)
        Simulated.objects.filter(participant_id__in=due).update(played_through=day)


def _has_simulated_participants() -> bool:
    return bool(settings.SANDBOX) and Simulated.objects.exists()


def catch_up() -> None:
    """Return once the hub's waiting messages are applied, and the simulation has answered them."""
    message_worker.drain()
    if not _has_simulated_participants():
        return
    # What they send has responses, which they then acknowledge.
    for _ in range(2):
        with jobs.claim("simulation", wait=True):
            _play()
        message_worker.drain()


@shared_task(name="sandbox.play")
def play() -> None:
    with jobs.claim("simulation") as held:
        if held:
            _play()


def sweep(*, expires: float) -> None:
    if _has_simulated_participants():
        jobs.wake(play, expires=expires)
