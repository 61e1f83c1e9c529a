"""Warns a sender whose recipient has no role at an NMI, if the sender could see that for itself.

Otherwise a stranger could write to each retailer in turn, and the one message that brought no
warning would name the customer's (NER 7.15.5).
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from b2b.asexml import groups
from b2b.asexml.events import Code, Event
from b2b.models import Message
from registry import access, codes
from registry.access import Caller
from registry.core.market_time import BEGINNING, OPEN, day_of
from registry.models import Nmi, Participant, Role

_UNDISCOVERABLE_CATEGORIES = {
    category for role in ("FRMP", "LR", "DRSP") for category in codes.ROLE_CATEGORIES[role]
}


def warnings(message: Message, nmis: list[str]) -> Iterator[Event]:
    if not nmis:
        return
    sender, recipient, today = message.sender, message.recipient, day_of(message.received_at)
    # Meter data is for past days, so whoever held a role then may be owed it.
    since = BEGINNING if message.group in groups.METER_DATA else today
    registered = Participant.objects.as_at(None).filter(participant_id=recipient)
    categories = {each for row in registered for each in row.categories}
    above = _points_above(nmis, since)
    wanted = set(nmis).union(*above.values())
    if not categories & _UNDISCOVERABLE_CATEGORIES and Caller(sender).may_discover(today):
        visible = {nmi: [(since, OPEN)] for nmi in wanted}
    else:
        visible = {
            nmi: [(max(first, since), last) for first, last in runs if last >= since]
            for (_, nmi), runs in access.days_seen({sender}, wanted).items()
        }
    roles = Role.objects.as_at(None).filter(participant_id=recipient, nmi__any=visible)
    held = {
        role.nmi
        for role in roles
        if any(
            first <= role.to_date and role.from_date <= last for first, last in visible[role.nmi]
        )
    }
    # A network or a retailer may be written to for its role at the premises or the parent.
    may_serve_from_above = categories & {"DNSP", "TNSP", "ENM", *codes.ROLE_CATEGORIES["FRMP"]}
    for nmi in nmis:
        places = {nmi, *(above[nmi] if may_serve_from_above else ())}
        if all(visible.get(each) for each in places) and not places & held:
            explanation = f"You can see no role for {recipient} at NMI {nmi}"
            yield Event(Code.NOT_RESPONSIBLE, explanation, "Warning", nmi)


def _points_above(nmis: list[str], since: date) -> dict[str, set[str]]:
    above: dict[str, set[str]] = defaultdict(set)
    rows = Nmi.objects.as_at(None).filter(nmi__any=nmis, to_date__gte=since)
    linked = rows.exclude(parent_nmi="", premises_nmi="")
    for nmi, parent, premises in linked.values_list("nmi", "parent_nmi", "premises_nmi"):
        above[nmi].add(parent or premises)
    return above
