"""The kinds of request that a participant may lodge: one for each change reason code."""

import re
from collections import Counter
from datetime import date
from fnmatch import fnmatchcase

from msats.cats.asexml.columns import NETWORK_ROLES
from msats.cats.models import ChangeReason, Effect, FieldRule, InitiatorRule, TimeFrame
from msats.cats.rules.rulebook import Rulebook
from registry import codes, names
from registry.core import clock
from registry.models import Participant

CUSTOMERS, NEW_NMIS, PARTIES = "Win or give up a customer", "New NMIs", "Who serves an NMI"
METERING, DETAILS = "Meters and datastreams", "An NMI's details"
GROUPS = (CUSTOMERS, NEW_NMIS, METERING, PARTIES, DETAILS)
_ROLE = re.compile(rf"\b({'|'.join(codes.ROLES)})\b", re.IGNORECASE)


class RequestKind:
    def __init__(self, reason: ChangeReason, rulebook: Rulebook, categories: set[str], day: date):
        self.reason, self.code, self.rulebook = reason, reason.code, rulebook
        self.fields = rulebook.rows(FieldRule, self.code, day)
        self.frames = rulebook.rows(TimeFrame, self.code, day)
        # The rules by which a participant in these categories could lodge it.
        self.initiators = [
            rule
            for rule in rulebook.rows(InitiatorRule, self.code, day)
            if categories & set(codes.ROLE_CATEGORIES.get(rule.role, ()))
        ]
        self.label = _ROLE.sub(_spelt_out, reason.title)

    def rules_for(self, field: str) -> list[FieldRule]:
        """Those that let it take a field, such as `Meter/Status`."""
        return [rule for rule in self.fields if fnmatchcase(field, rule.field)]

    def needs(self, field: str) -> bool:
        return any(rule.required and rule.field == field for rule in self.fields)

    @property
    def is_dated(self) -> bool:
        """No request of a code whose rules take no date could be accepted."""
        return bool(self.rules_for("ProposedDate") or self.rules_for("ActualChangeDate"))

    @property
    def names_earlier_request(self) -> bool:
        return self.reason.effect in (Effect.REVERSAL, Effect.ACTUAL_DATE)

    @property
    def role_taken(self) -> str:
        """The role that the participant must name itself for, if it can lodge it no other way."""
        is_only_as_new = all(rule.role_status == "N" for rule in self.initiators)
        return self.initiators[0].role if is_only_as_new else ""

    def is_open_with(self, roles: set[str]) -> bool:
        """Whether one who holds these roles at an NMI may lodge it there."""
        held = roles | ({"LNSP"} if roles & {*NETWORK_ROLES} else set())
        return any(rule.role_status == "N" or rule.role in held for rule in self.initiators)

    @property
    def group(self) -> str:
        stated = {rule.field.partition("/")[0] for rule in self.fields}
        if self.reason.effect in (Effect.TRANSFER, Effect.REVERSAL, Effect.CESSATION):
            return CUSTOMERS
        if self.reason.effect in (Effect.CREATE, Effect.BACKDATE):
            return NEW_NMIS
        if stated & {"Meter", "DataStream"} or self.reason.effect == Effect.ACTUAL_DATE:
            return METERING
        return DETAILS if "MasterData" in stated else PARTIES

    @property
    def direction(self) -> str:
        is_ahead = any(frame.days_ahead for frame in self.frames)
        is_back = any(frame.days_back != 0 for frame in self.frames)
        if is_ahead:
            return "from a past or future day" if is_back else "from a future day"
        return "from today or a past day" if is_back else "from today"


def _spelt_out(found: re.Match[str]) -> str:
    name = names.ROLES[found[0].upper()]
    return f"{name if name.startswith('NMI') else name.lower()} ({found[0]})"


def open_to(participant_id: str) -> list[RequestKind]:
    """In order of code. No two have the same label."""
    rulebook, today = Rulebook(), clock.today()
    own = Participant.objects.as_at(None).filter(participant_id=participant_id, to_date__gte=today)
    categories = {category for row in own for category in row.categories}
    reasons = filter(None, (rulebook.reason(code, today) for code in rulebook.codes()))
    every = (RequestKind(reason, rulebook, categories, today) for reason in reasons)
    found = [kind for kind in every if kind.initiators and kind.frames and kind.is_dated]
    for kind in _sharing_a_label(found):
        kind.label += f", {kind.direction}"
    for kind in _sharing_a_label(found):
        kind.label += f" (code {kind.code})"
    return found


def _sharing_a_label(found: list[RequestKind]) -> list[RequestKind]:
    counts = Counter(kind.label for kind in found)
    return [kind for kind in found if counts[kind.label] > 1]
