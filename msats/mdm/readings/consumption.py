"""Accumulation readings: which may be stored, and which is in force on a day."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import TypeVar

from msats.mdm.models import Consumption
from msats.mdm.nem12.records import Period, Reading, are_rivals, last_day, rivalry
from msats.mdm.readings.acceptance import FIRST_DAY, MAX_DAYS_AHEAD, Assessment, Days, Remark, Why
from registry.core.market_time import DAY, day_of
from registry.models import Datastream

_Reading = TypeVar("_Reading", bound=Period)


def in_force(readings: Iterable[_Reading], day: date) -> list[_Reading]:
    """Of one stream's readings: the latest that covers the day, and any within that day.

    An estimate never replaces an actual reading.
    """
    rivals: dict[tuple, list[_Reading]] = defaultdict(list)
    for each in readings:
        if each.from_date <= day <= last_day(each):
            rivals[rivalry(each)].append(each)
    winners = []
    for each_kind in rivals.values():
        ordered = sorted(each_kind, key=lambda each: each.updated_at)
        actual = next((each for each in ordered if each.quality[0] == "A"), None)
        barred = (
            [
                each
                for each in ordered
                if each.updated_at > actual.updated_at and each.quality[0] in "EN"
            ]
            if actual
            else []
        )
        winners.append([each for each in ordered if each not in barred][-1])
    return [each for each in winners if each.quality[0] != "N"]


def to_row(reading: Reading) -> Consumption:
    own = ("line", "from_date", "to_date", "direction", "quantity", "quality", "updated_at")
    texts = ("reason", "reason_text", "previous_read", "current_read")
    stream = reading.stream
    return Consumption(
        nmi=stream.nmi,
        suffix=stream.suffix,
        register=stream.register,
        serial=stream.serial,
        unit=stream.unit.base,
        **{name: getattr(reading, name) for name in (*own, *texts)},
    )


def assess(
    readings: Sequence[Reading], result: Assessment, *, now: datetime, sender: str | None
) -> None:
    """Add each reading to the assessment's arrivals or to its refusals, unless it is held."""
    if not readings:
        return
    rows = list(map(to_row, readings))
    nmis = {row.nmi for row in rows}
    entitled = Days.of_sender(sender, nmis)
    active = Days(Datastream.objects.filter(status="A"), nmis, "suffix")
    held = defaultdict(list)
    for row in Consumption.objects.filter(
        nmi__any=nmis, updated_at__any={r.updated_at for r in rows}
    ):
        held[row.nmi, row.suffix, row.updated_at].append(row)
    for row in rows:
        nmi, first, last = row.nmi, row.from_date, last_day(row)
        others, days = held[nmi, row.suffix, row.updated_at], f"from {first} to {last}"
        if not entitled.cover_all(first, last, nmi):
            why = f"{sender} is not the MDP of {nmi}" if sender else f"{nmi} is not in the registry"
            result.refusals.append(Remark(nmi, row.line, f"{why} {days}", Why.NOT_ENTITLED))
        elif any(_content(row) == _content(other) for other in others):
            continue
        elif fault := _fault(row, others, day_of(now)):
            result.refusals.append(Remark(nmi, row.line, f"{nmi} {row.suffix} {days} {fault}"))
        else:
            if not active.cover(last, nmi, row.suffix):
                message = f"{nmi} has no active datastream {row.suffix} on {last}"
                result.unsettled.append(
                    Remark(nmi, row.line, f"{message}: stored, but not settled")
                )
            others.append(row)
            result.consumptions.append(row)


def _content(row: Consumption) -> tuple:
    return (
        row.from_date,
        row.to_date,
        row.unit,
        row.consumed,
        row.quality[0],
        row.serial,
        rivalry(row),
    )


def _fault(row: Consumption, twins: list[Consumption], today: date) -> str:
    if row.from_date < FIRST_DAY or row.to_date > today + DAY * MAX_DAYS_AHEAD:
        return f"is not from {FIRST_DAY} up to {MAX_DAYS_AHEAD} days ahead"
    if row.quality[0] == "A" and last_day(row) > today:
        return f"is an actual reading in the future: the market clock says {today}"
    if any(are_rivals(each, row) for each in twins):
        return (
            f"overlaps another reading with the update time {row.updated_at:%Y%m%d%H%M%S}; "
            "give a correction a later update time"
        )
    return ""
