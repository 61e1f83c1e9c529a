"""Accumulation readings: which may be stored, and which is in force on a day."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import TypeVar

from msats.mdm.models import Consumption
from msats.mdm.nem12.records import Period, Reading, last_day, rivalry
from msats.mdm.readings import replacements, unsettleable
from msats.mdm.readings.check_results import (
    FIRST_DAY,
    MAX_DAYS_AHEAD,
    OUT_OF_RANGE,
    Assessment,
    Remark,
    entitled_and_active,
)
from registry.core.market_time import DAY, day_of

_Reading = TypeVar("_Reading", bound=Period)


def in_force(readings: Iterable[_Reading], day: date) -> list[_Reading]:
    """Which of one stream's readings count on a day.

    They are the latest version of the reading that covers the day, and of each reading that starts
    and ends within it. A null reading (quality N) withdraws the version before it.
    """
    versions_by_reading: dict[tuple, list[_Reading]] = defaultdict(list)
    for reading in readings:
        if reading.from_date <= day <= last_day(reading):
            versions_by_reading[rivalry(reading)].append(reading)
    latest = [_latest_version(versions) for versions in versions_by_reading.values()]
    return [reading for reading in latest if _flag(reading) != "N"]


def _latest_version(versions: list[_Reading]) -> _Reading:
    """The last to be updated, except that an estimate or a null never replaces an actual."""
    first_actual_at = None
    ordered = sorted(versions, key=lambda version: version.updated_at)
    latest = ordered[0]
    for version in ordered:
        flag = _flag(version)
        if first_actual_at is None and flag == "A":
            first_actual_at = version.updated_at
        follows_an_actual = first_actual_at is not None and version.updated_at > first_actual_at
        if not (follows_an_actual and flag in "EN"):
            latest = version
    return latest


def _flag(reading: Period) -> str:
    """The quality flag without its method: E, for the quality E62."""
    return reading.quality[0]


def to_row(reading: Reading) -> Consumption:
    stream = reading.stream
    return Consumption(
        nmi=stream.nmi,
        suffix=stream.suffix,
        register=stream.register,
        serial=stream.serial,
        unit=stream.unit.base,
        line=reading.line,
        from_date=reading.from_date,
        to_date=reading.to_date,
        direction=reading.direction,
        quantity=reading.quantity,
        quality=reading.quality,
        updated_at=reading.updated_at,
        reason=reading.reason,
        reason_text=reading.reason_text,
        previous_read=reading.previous_read,
        current_read=reading.current_read,
    )


def assess(
    readings: Sequence[Reading],
    result: Assessment,
    *,
    now: datetime,
    sender: str | None,
    is_shadow: bool = False,
) -> None:
    """Add each reading to the result's consumptions or refusals, unless it is stored already."""
    if not readings:
        return
    rows = [to_row(reading) for reading in readings]
    nmis, update_times = {row.nmi for row in rows}, {row.updated_at for row in rows}
    entitled, active = entitled_and_active(sender, nmis, is_shadow=is_shadow)
    rows = unsettleable.screen(rows, result, entitled=entitled, is_shadow=is_shadow)
    today = day_of(now)
    held: dict[tuple, _SameUpdateTime] = defaultdict(_SameUpdateTime)
    for row in Consumption.objects.filter(nmi__any=nmis, updated_at__any=update_times):
        held[row.nmi, row.suffix, row.updated_at].add(row)

    for row in rows:
        nmi, suffix, first, last = row.nmi, row.suffix, row.from_date, last_day(row)
        when = f"from {first} to {last}"
        if not entitled.include_all(first, last, nmi):
            result.refuse_unentitled(nmi, row.line, sender=sender, when=when)
            continue
        same_update_time = held[nmi, suffix, row.updated_at]
        if same_update_time.has_repeat_of(row):
            continue
        if fault := _fault(row, same_update_time, today):
            result.refusals.append(Remark(nmi, row.line, f"{nmi} {suffix} {when} {fault}"))
            continue
        if not active.include(last, nmi, suffix):
            result.warn_unsettled(nmi, row.line, suffix=suffix, day=last)
        same_update_time.add(row)
        result.consumptions.append(row)
    if not is_shadow:
        replacements.check_consumptions(result)


class _SameUpdateTime:
    """One stream's readings of one update time. No two are rivals, and there may be very many."""

    def __init__(self) -> None:
        self._contents: set[tuple] = set()
        # The first and last days of those that could be rivals, in order.
        self._periods: dict[tuple, list[tuple[date, date]]] = defaultdict(list)

    def add(self, row: Consumption) -> None:
        self._contents.add(_content(row))
        insort(self._periods[rivalry(row)], (row.from_date, last_day(row)))

    def has_repeat_of(self, row: Consumption) -> bool:
        return _content(row) in self._contents

    def has_rival_of(self, row: Consumption) -> bool:
        """Whether the last to begin by its last day reaches its first."""
        periods = self._periods.get(rivalry(row), [])
        begun = bisect_right(periods, (last_day(row), date.max))
        return bool(begun) and periods[begun - 1][1] >= row.from_date


def _content(row: Consumption) -> tuple:
    """What two rows must share for one to be a repeat of the other."""
    return (
        row.from_date,
        row.to_date,
        row.unit,
        row.consumed,
        _flag(row),
        row.serial,
        rivalry(row),
    )


def _fault(row: Consumption, same_update_time: _SameUpdateTime, today: date) -> str:
    if row.from_date < FIRST_DAY or row.to_date > today + DAY * MAX_DAYS_AHEAD:
        return OUT_OF_RANGE
    if _flag(row) == "A" and last_day(row) > today:
        return f"is an actual reading in the future: the market clock says {today}"
    if same_update_time.has_rival_of(row):
        return (
            f"overlaps another reading with the update time {row.updated_at:%Y%m%d%H%M%S}; "
            "give a correction a later update time"
        )
    return ""
