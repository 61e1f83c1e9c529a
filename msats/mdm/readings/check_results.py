"""What the checks of interval and accumulation readings share: their result, and their limits."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto

from django.db.models import QuerySet

from msats.mdm.models import Consumption
from msats.mdm.readings import storage
from msats.mdm.values.versions import Version
from registry.models import Datastream, Nmi, Role

# Each month is a partition, so the days must be bounded. A forward estimate needs about a year.
FIRST_DAY = date(1998, 1, 1)
MAX_DAYS_AHEAD = 730
OUT_OF_RANGE = f"is not from {FIRST_DAY} up to {MAX_DAYS_AHEAD} days ahead"


class RefusalKind(Enum):
    NOT_ENTITLED = auto()
    INVALID = auto()
    UNSETTLEABLE = auto()


@dataclass(frozen=True)
class Remark:
    """A refusal or a warning about one line of readings."""

    nmi: str
    line: int
    message: str
    kind: RefusalKind = RefusalKind.INVALID


@dataclass
class Assessment:
    """Which of some readings are to be stored, and what their sender is to be told."""

    # The readings to store, which are neither refused nor stored already.
    interval_days: list[Version] = field(default_factory=list)
    consumptions: list[Consumption] = field(default_factory=list)
    # The versions already stored for the same streams and days.
    known: storage.Known = field(default_factory=dict)
    refusals: list[Remark] = field(default_factory=list)
    # Warnings: a reading has no active datastream, or may not do what its sender meant.
    unsettled: list[Remark] = field(default_factory=list)
    doubtful: list[Remark] = field(default_factory=list)
    # More warnings, which are known only once the readings are stored.
    implausible: list[Remark] = field(default_factory=list)

    def refuse_unentitled(self, nmi: str, line: int, *, sender: str | None, when: str) -> None:
        # An NMI that is hidden from the sender answers like one that does not exist.
        why = f"{sender} is not the MDP of {nmi}" if sender else f"{nmi} is not in the registry"
        self.refusals.append(Remark(nmi, line, f"{why} {when}", RefusalKind.NOT_ENTITLED))

    def warn_unsettled(self, nmi: str, line: int, *, suffix: str, day: date) -> None:
        message = f"{nmi} has no active datastream {suffix} on {day}: stored, but not settled"
        self.unsettled.append(Remark(nmi, line, message))


class CoveredDays:
    """The days that some current registry rows cover, by NMI and any further columns."""

    def __init__(self, rows: QuerySet, nmis: Iterable[str], *columns: str) -> None:
        self._ranges = defaultdict(list)
        current = rows.filter(superseded_at=None, nmi__any=nmis)
        for first, last, *key in current.values_list("from_date", "to_date", "nmi", *columns):
            self._ranges[tuple(key)].append((first, last))

    def include_all(self, first: date, last: date, *key: str) -> bool:
        covered = 0
        for from_date, to_date in self._ranges.get(key, ()):
            overlap = (min(last, to_date) - max(first, from_date)).days + 1
            covered += max(0, overlap)
        return covered == (last - first).days + 1

    def include_any(self, first: date, last: date, *key: str) -> bool:
        return any(start <= last and first <= end for start, end in self._ranges.get(key, ()))

    def include(self, day: date, *key: str) -> bool:
        # Asked twice for every day of readings, and any() would take three times as long.
        for first, last in self._ranges.get(key, ()):  # noqa: SIM110
            if first <= day <= last:
                return True
        return False


class EveryDay(CoveredDays):
    """For a shadow, whose readings may be loaded before the standing data that they belong to."""

    def __init__(self) -> None:
        pass

    def include_all(self, first: date, last: date, *key: str) -> bool:
        return True

    def include(self, day: date, *key: str) -> bool:
        return True


def _entitled_days(sender: str | None, nmis: Iterable[str]) -> CoveredDays:
    """The days that a sender may give readings for, by NMI. The operator has no `sender`."""
    if sender:
        return CoveredDays(Role.objects.filter(role="MDP", participant_id=sender), nmis)
    return CoveredDays(Nmi.objects.all(), nmis)


def _active_days(nmis: Iterable[str]) -> CoveredDays:
    """The days on which each datastream is active, by NMI and suffix."""
    return CoveredDays(Datastream.objects.filter(status="A"), nmis, "suffix")


def entitled_and_active(
    sender: str | None, nmis: Collection[str], *, is_shadow: bool
) -> tuple[CoveredDays, CoveredDays]:
    if is_shadow:
        return EveryDay(), EveryDay()
    return _entitled_days(sender, nmis), _active_days(nmis)
