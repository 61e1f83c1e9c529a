"""Who is told of a request, and who may object to it, by the rule rows of the day it was lodged."""

from msats.cats.models import NotificationRule, ObjectionRule
from msats.cats.party import Party
from msats.cats.requests.requested_change import RequestedChange
from msats.cats.rules.rulebook import Rulebook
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
