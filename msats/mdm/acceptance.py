"""Whether each day of readings may be stored. It writes nothing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import Enum, auto

from django.db.models import QuerySet

from msats.mdm import packing, storage, versions
from msats.mdm.nem12 import Batch
from msats.mdm.versions import Version
from registry.market_time import PERIOD, day_of, iso, midnight
from registry.models import Datastream, Nmi, Role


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
    known: storage.Known = field(default_factory=dict)
    refusals: list[Remark] = field(default_factory=list)
    unsettled: list[Remark] = field(default_factory=list)
    outranked: list[Remark] = field(default_factory=list)


def to_versions(batch: Batch) -> list[Version]:
    return [
        Version(
            day=day.day,
            nmi=day.stream.nmi,
            suffix=day.stream.suffix,
            updated_at=day.updated_at,
            line=day.line,
            register=day.stream.register,
            serial=day.stream.serial,
            unit=day.stream.unit.base,
            intervals=day.stream.intervals,
            quality=day.quality,
            reason=day.reason,
            reason_text=day.reason_text,
            spans=[list(span) for span in day.spans] or None,
            throughput=throughput,
            exponent=exponent,
            packed=packed,
        )
        for day, throughput, (exponent, packed) in zip(
            batch.days,
            abs(batch.values).sum(axis=1).tolist(),
            packing.pack(batch.values),
            strict=True,
        )
    ]


def assess(readings: list[Version], *, now: datetime, sender: str | None) -> Assessment:
    """Judge readings against the registry and the versions held. The operator has no `sender`."""
    nmis, today = {each.nmi for each in readings}, day_of(now)
    if sender:
        entitled = _Days(Role.objects.filter(role="MDP", participant_id=sender), nmis)
    else:
        entitled = _Days(Nmi.objects.all(), nmis)
    active = _Days(Datastream.objects.filter(status="A"), nmis, "suffix")
    result = Assessment(known=storage.known_versions({each.key for each in readings}))
    taken: storage.Known = {}
    warned = set()

    for each in readings:
        nmi, suffix, day, key = each.nmi, each.suffix, each.day, each.key
        if not entitled.cover(day, nmi):
            # An NMI that is hidden from the sender answers like one that does not exist.
            why = f"{sender} is not the MDP of {nmi}" if sender else f"{nmi} is not in the registry"
            result.refusals.append(Remark(nmi, each.line, f"{why} on {day}", Why.NOT_ENTITLED))
            continue
        others = result.known.get(key, []) + taken.get(key, [])
        twin = next((other for other in others if other.updated_at == each.updated_at), None)
        if twin and twin.same_readings(each):
            continue
        if fault := _clash(each) if twin else day >= today and _in_future(each, now):
            result.refusals.append(Remark(nmi, each.line, f"{nmi} {suffix} on {day} {fault}"))
            continue
        if (nmi, suffix) not in warned and not active.cover(day, nmi, suffix):
            warned.add((nmi, suffix))
            message = f"{nmi} has no active datastream {suffix} on {day}: stored, but not settled"
            result.unsettled.append(Remark(nmi, each.line, message))
        if others and (winner := versions.in_force([*others, each])).updated_at < each.updated_at:
            message = (
                f"{nmi} {suffix} on {day} estimates what was actually read: stored, but the "
                f"version updated {iso(winner.updated_at, 'seconds')} stays in force"
            )
            result.outranked.append(Remark(nmi, each.line, message))
        taken.setdefault(key, []).append(each)
        result.arrivals.append(each)
    return result


def _clash(reading: Version) -> str:
    return (
        f"already has other readings with the update time {reading.updated_at:%Y%m%d%H%M%S}; "
        "give a correction a later update time"
    )


def _in_future(reading: Version, now: datetime) -> str:
    last_actual = max(reading.periods_flagged("A"), default=0)
    if last_actual and midnight(reading.day) + PERIOD * last_actual > now:
        return f"has actual readings in the future: the market clock says {iso(now, 'seconds')}"
    return ""


class _Days:
    """The days that some believed rows cover, by NMI and any further columns."""

    def __init__(self, rows: QuerySet, nmis: Iterable[str], *columns: str) -> None:
        self._ranges = defaultdict(list)
        believed = rows.filter(superseded_at=None, nmi__any=nmis)
        for first, last, *key in believed.values_list("from_date", "to_date", "nmi", *columns):
            self._ranges[tuple(key)].append((first, last))

    def cover(self, day: date, *key: str) -> bool:
        return any(first <= day <= last for first, last in self._ranges.get(key, ()))
