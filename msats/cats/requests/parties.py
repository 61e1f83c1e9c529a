"""Who is told of a request, and who may object to it, by the rule rows of the day it was lodged."""

from msats.cats.models import OPERATOR_ROLE, NotificationRule, ObjectionRule
from msats.cats.party import Party
from msats.cats.requests.requested_change import RequestedChange
from msats.cats.rules.rulebook import Rulebook
from registry import codes
from registry.core.market_time import day_of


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


def objectors(change: RequestedChange, rulebook: Rulebook) -> dict[Party, set[str]]:
    """Each party, with the grounds on which it may object."""
    request, point, found = change.request, change.point or {}, dict[Party, set[str]]()
    for rule in rulebook.rows(ObjectionRule, request.code, day_of(request.lodged_at)):
        if rule.fits(point.get("jurisdiction", ""), point.get("classification", "")):
            for holder in change.holders(rule.role, rule.role_status):
                found.setdefault(Party(holder, rule.role, rule.role_status), set()).add(rule.ground)
    return found


def is_nameable(party: Party, known: set[str]) -> bool:
    """Whether one who knows of these participants at the NMI may be told who this is."""
    is_public = party.role in (*codes.DISCOVERABLE_ROLES, OPERATOR_ROLE)
    return is_public or party.role_status == "N" or party.participant_id in known
