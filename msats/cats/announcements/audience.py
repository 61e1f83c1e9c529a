"""Who hears of a difference in the registry, and of which part of it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msats.cats.party import Party
from registry.changes.differences import Difference, RoleChange
from registry.timelines.timeline import Values


class News(NamedTuple):
    """The part of a difference that concerns one party."""

    roles: list[RoleChange]
    point: Values
    streams: Mapping[str, Values]
    is_supplied: bool | None


def losers_and_gainers(difference: Difference) -> Iterator[tuple[Party, RoleChange]]:
    for change in difference.roles:
        for holder, role_status in ((change.old_holder, "C"), (change.new_holder, "N")):
            if holder:
                yield Party(holder, change.role, role_status), change


def others(difference: Difference) -> Iterator[Party]:
    """Those who keep a role at the NMI or above it, each once."""
    for holder, role in {**difference.holders_above, **difference.holders}.items():
        yield Party(holder, role, "C")


def news(difference: Difference) -> Iterator[tuple[Party, News]]:
    """One who loses or gains a role hears of that role. The others hear of all that is left."""
    moving = set()
    for party, change in losers_and_gainers(difference):
        moving.add(party.participant_id)
        yield party, News([change], {}, {}, difference.is_supplied)
    for party in others(difference):
        who = party.participant_id
        roles = [each for each in difference.roles if who not in (each.old_holder, each.new_holder)]
        is_supplied = None if who in moving else difference.is_supplied
        if roles or difference.point or difference.streams or is_supplied is not None:
            yield party, News(roles, difference.point, difference.streams, is_supplied)
