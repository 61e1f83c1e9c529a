"""How each supervised participant stands: its latest position, and the notices in force."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum

from msats.billing.models import CreditSetting, Demand, Position
from registry import queries
from registry.codes import MARKET_CATEGORIES
from registry.core import clock

# From this share of its trading limit, a participant is shown as near it. No rule acts on it.
NEAR_THE_LIMIT = Decimal("0.8")


class State(IntEnum):
    """The worst first."""

    SUSPENDED = 1
    IN_DEFAULT = 2
    CALLED = 3
    OVER_THE_LIMIT = 4
    NEAR_THE_LIMIT = 5
    WITHIN_THE_LIMIT = 6
    NOT_YET_ASSESSED = 7
    NOT_SUPERVISED = 8

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").capitalize()


@dataclass
class Supervision:
    participant_id: str
    # Today's, and the latest position. A participant that is not supervised has neither.
    setting: CreditSetting | None
    position: Position | None
    # The calls and defaults that still need meeting, the oldest first.
    notices: list[Demand]
    is_suspended: bool

    @property
    def headroom(self) -> Decimal | None:
        """Unlike the trading margin, it is negative once the limit is passed."""
        if not self.position:
            return None
        return Decimal(self.position.trading_limit - self.position.outstandings)

    @property
    def limit_used(self) -> Decimal | None:
        """As a fraction. None if there is no limit to use."""
        if not self.position or self.position.trading_limit <= 0:
            return None
        return Decimal(max(self.position.outstandings, 0) / self.position.trading_limit)

    @property
    def state(self) -> State:
        if self.is_suspended:
            return State.SUSPENDED
        if self.notices:
            is_default = any(each.kind == Demand.Kind.DEFAULT for each in self.notices)
            return State.IN_DEFAULT if is_default else State.CALLED
        if self.headroom is None:
            return State.NOT_YET_ASSESSED if self.setting else State.NOT_SUPERVISED
        if self.headroom < 0:
            return State.OVER_THE_LIMIT
        is_near = (self.limit_used or 0) >= NEAR_THE_LIMIT
        return State.NEAR_THE_LIMIT if is_near else State.WITHIN_THE_LIMIT


def of(participant_id: str) -> Supervision:
    found = worst_first(participant_id=participant_id)
    return found[0] if found else Supervision(participant_id, None, None, [], False)


def worst_first(**which: str) -> list[Supervision]:
    """Each participant that has credit settings today, a notice in force, or a suspension."""
    today = clock.today()
    settings = {
        s.participant_id: s for s in CreditSetting.objects.as_at(None).on(today).filter(**which)
    }
    latest = Position.objects.filter(participant_id__in=settings).order_by("participant_id", "-day")
    positions = {each.participant_id: each for each in latest.distinct("participant_id")}
    notices = defaultdict(list)
    for notice in Demand.live().filter(**which).order_by("pk"):
        notices[notice.participant_id].append(notice)
    suspensions = queries.suspensions().on(today).filter(category__in=MARKET_CATEGORIES, **which)
    suspended = set(suspensions.values_list("participant_id", flat=True))
    found = (
        Supervision(who, settings.get(who), positions.get(who), notices[who], who in suspended)
        for who in sorted({*settings, *notices, *suspended})
    )
    return sorted(found, key=lambda each: (each.state, -(each.limit_used or 0), each.headroom or 0))
