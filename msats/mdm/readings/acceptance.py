"""Whether each day of readings may be stored. It writes nothing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import Enum, auto

from django.db.models import QuerySet

from msats.mdm.models import Consumption
from msats.mdm.readings import storage
from msats.mdm.values import versions
from msats.mdm.values.versions import Version
from registry.core.market_time import DAY, PERIOD, day_of, iso, midnight
from registry.models import Datastream, Nmi, Role

# Each month is a partition, so the days must be bounded. A forward estimate needs about a year.
FIRST_DAY = date(1998, 1, 1)
MAX_DAYS_AHEAD = 730


class Why(Enum):
    NOT_ENTITLED = auto()
    INVALID = auto()


@dataclass(frozen=True)
class Remark:
    nmi: str
    line: int
    message: str
    why: Why = Why.INVALID


@dataclass
class Assessment:
    # What is neither refused nor stored already.
    arrivals: list[Version] = field(default_factory=list)
    consumptions: list[Consumption] = field(default_factory=list)
    known: storage.Known = field(default_factory=dict)
    refusals: list[Remark] = field(default_factory=list)
    unsettled: list[Remark] = field(default_factory=list)
    doubtful: list[Remark] = field(default_factory=list)


def assess(readings: list[Version], *, now: datetime, sender: str | None) -> Assessment:
    """Judge readings against the registry and the versions held. The operator has no `sender`."""
    nmis, today = {each.nmi for each in readings}, day_of(now)
    entitled = Days.of_sender(sender, nmis)
    active = Days(Datastream.objects.filter(status="A"), nmis, "suffix")
    result = Assessment(known=storage.known_versions(readings))
    held = {key: list(stored) for key, stored in result.known.items()}
    warned = set()

    for each in readings:
        key = day, nmi, suffix = each.day, each.nmi, each.suffix
        if not entitled.cover(day, nmi):
            # An NMI that is hidden from the sender answers like one that does not exist.
            why = f"{sender} is not the MDP of {nmi}" if sender else f"{nmi} is not in the registry"
            result.refusals.append(Remark(nmi, each.line, f"{why} on {day}", Why.NOT_ENTITLED))
            continue
        others = held.setdefault(key, [])
        twin = (
            next((o for o in others if o.updated_at == each.updated_at), None) if others else None
        )
        if twin and twin.same_readings(each):
            continue
        if fault := _clash(each) if twin else not FIRST_DAY <= day < today and _untimely(each, now):
            result.refusals.append(Remark(nmi, each.line, f"{nmi} {suffix} on {day} {fault}"))
            continue
        if (nmi, suffix) not in warned and not active.cover(day, nmi, suffix):
            warned.add((nmi, suffix))
            message = f"{nmi} has no active datastream {suffix} on {day}: stored, but not settled"
            result.unsettled.append(Remark(nmi, each.line, message))
        if (others or each.updated_at > now) and (doubt := _doubt(each, others, now)):
            result.doubtful.append(Remark(nmi, each.line, f"{nmi} {suffix} on {day} {doubt}"))
        others.append(each)
        result.arrivals.append(each)
    return result


def _clash(reading: Version) -> str:
    return (
        f"already has other readings with the update time {reading.updated_at:%Y%m%d%H%M%S}; "
        "give a correction a later update time"
    )


def _doubt(reading: Version, others: list[Version], now: datetime) -> str:
    """Why a version that is stored may not do what its sender meant."""
    winner = versions.in_force([*others, reading]) if others else reading
    if winner.updated_at < reading.updated_at:
        why = "has no actual reading where one is held"
    elif winner.updated_at - now <= DAY:
        return ""
    elif winner is reading:
        return "has an update time in the future, so a correction will need a later one"
    else:
        why = "is outranked by an update time in the future"
    stays = iso(winner.updated_at, "seconds")
    return f"{why}: stored, but the version updated {stays} stays in force"


def _untimely(reading: Version, now: datetime) -> str:
    if not FIRST_DAY <= reading.day <= day_of(now) + DAY * MAX_DAYS_AHEAD:
        return f"is not from {FIRST_DAY} up to {MAX_DAYS_AHEAD} days ahead"
    last_actual = max(reading.periods_flagged("A"), default=0)
    if last_actual and midnight(reading.day) + PERIOD * last_actual > now:
        return f"has actual readings in the future: the market clock says {iso(now, 'seconds')}"
    return ""


class Days:
    """The days that some believed rows cover, by NMI and any further columns."""

    def __init__(self, rows: QuerySet, nmis: Iterable[str], *columns: str) -> None:
        self._ranges = defaultdict(list)
        believed = rows.filter(superseded_at=None, nmi__any=nmis)
        for first, last, *key in believed.values_list("from_date", "to_date", "nmi", *columns):
            self._ranges[tuple(key)].append((first, last))

    @classmethod
    def of_sender(cls, sender: str | None, nmis: Iterable[str]) -> "Days":
        """The days that a sender may give readings for."""
        roles = Role.objects.filter(role="MDP", participant_id=sender or "")
        return cls(roles if sender else Nmi.objects.all(), nmis)

    def cover_all(self, first: date, last: date, *key: str) -> bool:
        ranges = self._ranges.get(key, ())
        held = sum(max(0, (min(last, b) - max(first, a)).days + 1) for a, b in ranges)
        return bool(held == (last - first).days + 1)

    def cover(self, day: date, *key: str) -> bool:
        # Asked twice for every day of readings, and any() would take three times as long.
        for first, last in self._ranges.get(key, ()):  # noqa: SIM110
            if first <= day <= last:
                return True
        return False
