"""Who a participant is, how it stands in each category, and so what applies to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.http import Http404

from registry import codes, names
from registry.core import clock
from registry.core.market_time import BEGINNING, DAY, OPEN
from registry.models import Participant, Registration

Status = Registration.Status


class Spell(NamedTuple):
    """A status that lasts until the next spell's. An empty one is no standing at all."""

    from_date: date
    status: str
    reason: str = ""


class Standing(NamedTuple):
    category: str
    now: Spell
    to_come: list[Spell]

    @property
    def is_applying(self) -> bool:
        """Whether an application has yet to be decided."""
        return [self.now, *self.to_come][-1].status == Status.APPLIED

    @property
    def is_or_will_be_registered(self) -> bool:
        return any(each.status in Registration.IN_FORCE for each in (self.now, *self.to_come))


@dataclass
class Profile:
    participant_id: str
    name: str
    # Its details today, or the nearest to today. The operator and the global pool have none.
    details: Participant | None
    standings: list[Standing]

    def __str__(self) -> str:
        who = self.participant_id
        return who if self.name in ("", who) else f"{self.name} ({who})"

    @cached_property
    def categories(self) -> set[str]:
        """All that it is, was or has applied to be in."""
        return {each.category for each in self.standings}

    @property
    def applications(self) -> list[Standing]:
        return [each for each in self.standings if each.is_applying]

    @property
    def is_or_will_be_registered(self) -> bool:
        return any(each.is_or_will_be_registered for each in self.standings)

    @property
    def trades(self) -> bool:
        return not self.categories.isdisjoint(codes.MARKET_CATEGORIES)

    @property
    def may_hold_roles(self) -> bool:
        return any(not self.categories.isdisjoint(each) for each in codes.ROLE_CATEGORIES.values())


def find(participant_id: str) -> Profile:
    """A participant's, or the operator's. Raises Http404 for an unknown ID."""
    if found := find_all([participant_id]):
        return found[0]
    if participant_id not in names.NOT_PARTICIPANTS:
        raise Http404
    return Profile(participant_id, names.NOT_PARTICIPANTS[participant_id], None, [])


def registered(participant_id: str) -> Profile:
    """For a page that makes no sense of the operator."""
    if not (profile := find(participant_id)).details:
        raise Http404
    return profile


def find_all(participant_ids: Collection[str]) -> list[Profile]:
    """In order of ID."""
    today, theirs = clock.today(), {"participant_id__any": participant_ids}
    details: dict[str, list[Participant]] = {}
    for row in Participant.objects.as_at(None).filter(**theirs).order_by("from_date"):
        details.setdefault(row.participant_id, []).append(row)
    steps: dict[str, list[Registration]] = {}
    for step in Registration.objects.as_at(None).filter(**theirs):
        steps.setdefault(step.participant_id, []).append(step)
    return [_profile(details[each], steps.get(each, []), today) for each in sorted(details)]


def _profile(details: list[Participant], steps: list[Registration], today: date) -> Profile:
    nearest = next((row for row in reversed(details) if row.from_date <= today), details[0])
    listed = {each for row in details for each in row.categories}
    standings = []
    for category in sorted(listed | {step.category for step in steps}):
        spells = _spells(category, details, [step for step in steps if step.category == category])
        begun = sum(each.from_date <= today for each in spells)
        standings.append(Standing(category, spells[begun - 1], spells[begun:]))
    return Profile(nearest.participant_id, nearest.name, nearest, standings)


def _spells(
    category: str, details: Sequence[Participant], steps: Sequence[Registration]
) -> list[Spell]:
    """From the beginning of time. On days with no step on record, its categories say it all."""
    rows = [*details, *steps]
    turning_days = {BEGINNING, *(row.from_date for row in rows)}
    turning_days |= {row.to_date + DAY for row in rows if row.to_date < OPEN}
    spells: list[Spell] = []
    for day in sorted(turning_days):
        if step := next((each for each in steps if each.covers(day)), None):
            spell = Spell(day, step.status, step.reason)
        else:
            is_listed = any(row.covers(day) and category in row.categories for row in details)
            spell = Spell(day, Status.REGISTERED if is_listed else "")
        if not spells or spell.status != spells[-1].status:
            spells.append(spell)
    return spells
