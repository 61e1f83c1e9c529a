"""Who is told of a request, and who may object to it, by the rule rows of the day it was lodged."""

from datetime import date
from typing import NamedTuple

from msats.cats.announcements import audience
from msats.cats.asexml.columns import NETWORK_ROLES
from msats.cats.models import ChangeRequest, NotificationRule, ObjectionRule, Status
from msats.cats.party import Party
from msats.cats.requests.requested_change import RequestedChange
from msats.cats.rules.rulebook import Rulebook
from registry.changes.differences import Difference
from registry.core.market_time import DAY, day_of


class Loss(NamedTuple):
    """Days on which a party no longer holds a role."""

    role: str
    # Blank unless the request names it.
    new_holder: str
    days: tuple[date, date]


def notified(change: RequestedChange, rulebook: Rulebook) -> dict[Party, set[str]]:
    """Each party, with the statuses that it is told of."""
    request, found = change.request, dict[Party, set[str]]()
    for rule in rulebook.rows(NotificationRule, request.code, day_of(request.lodged_at)):
        if rule.only == rule.Only.CHANGING and not change.holders(rule.role, "N"):
            continue
        holders = change.holders(rule.role, rule.role_status)
        # The initiator may have lost that role since it lodged the request.
        if request.lodged_as == f"{rule.role} {rule.role_status}":
            holders.append(request.initiator)
        for holder in holders:
            if rule.only != rule.Only.INITIATOR or holder == request.initiator:
                party = Party(holder, rule.role, rule.role_status)
                found.setdefault(party, set()).update(rule.statuses)
    return found


def at_completion(
    request: ChangeRequest, named: dict[Party, set[str]], differences: list[Difference]
) -> dict[Party, list[Loss]]:
    """Who hears that a request has completed, each with what it loses by it.

    They are those whom the rule rows have `named`, and whoever's role or bill it changes.
    """
    found = {party: list[Loss]() for party, told in named.items() if Status.COMPLETED in told}
    for difference in differences:
        for party, (role, _, holder) in audience.losers_and_gainers(difference):
            party = _as_in_rule_rows(party)
            if party.role_status == "C":
                holder = holder if holder == request.new_holders.get(role) else ""
                days = difference.from_date, difference.to_date
                _add_loss(found.setdefault(party, []), Loss(role, holder, days))
            elif party._replace(role_status="C") not in found:
                found.setdefault(party, [])
    for difference in differences:
        for party in audience.others(difference):
            is_above = party.participant_id in difference.holders_above
            is_billed = party.role == "FRMP" and (difference.point or difference.streams)
            is_told = any(party.participant_id == each.participant_id for each in found)
            if (is_above or is_billed) and not is_told:
                found[_as_in_rule_rows(party)] = []
    return found


def _add_loss(losses: list[Loss], loss: Loss) -> None:
    """One that carries on from the last is joined to it."""
    is_alike = losses and losses[-1]._replace(days=loss.days) == loss
    if is_alike and loss.days[0] - losses[-1].days[1] == DAY:
        loss = loss._replace(days=(losses.pop().days[0], loss.days[1]))
    losses.append(loss)


def _as_in_rule_rows(party: Party) -> Party:
    return party._replace(role="LNSP") if party.role in NETWORK_ROLES else party


def objectors(change: RequestedChange, rulebook: Rulebook) -> dict[Party, set[str]]:
    """Each party, with the grounds on which it may object."""
    request, point, found = change.request, change.point or {}, dict[Party, set[str]]()
    for rule in rulebook.rows(ObjectionRule, request.code, day_of(request.lodged_at)):
        if rule.fits(point.get("jurisdiction", ""), point.get("classification", "")):
            for holder in change.holders(rule.role, rule.role_status):
                found.setdefault(Party(holder, rule.role, rule.role_status), set()).add(rule.ground)
    return found
