"""Which version of a stream's day is in force. The order of arrival does not matter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from msats.mdm.nem12.records import Batch, flags
from msats.mdm.values import packing

StreamDay = tuple[date, str, str]


@dataclass(slots=True)
class Version:
    """A row of IntervalDay, stored or about to be."""

    day: date
    nmi: str
    suffix: str
    updated_at: datetime
    line: int
    register: str
    serial: str
    unit: str
    intervals: int
    quality: str
    reason: str
    reason_text: str
    spans: Sequence[Sequence] | None
    throughput: int
    exponent: int
    packed: bytes
    datastream: str = ""
    version: int = 0
    delivery_id: int | None = None
    recorded_at: datetime | None = None
    superseded_at: datetime | None = None

    @property
    def key(self) -> StreamDay:
        return (self.day, self.nmi, self.suffix)

    def same_readings(self, other: "Version") -> bool:
        return (self.unit, self.exponent, self.packed, self._flags()) == (
            other.unit,
            other.exponent,
            other.packed,
            other._flags(),
        )

    def periods_flagged(self, letter: str) -> set[int]:
        """The five-minute periods, from 1, whose interval has this quality."""
        if not self.spans and self.quality[0] != letter:
            return set()
        length = 288 // self.intervals
        each_period = "".join(flag * length for flag in self._flags())
        return {period for period, flag in enumerate(each_period, 1) if flag == letter}

    def _flags(self) -> str:
        return flags(self.quality, self.spans, self.intervals)


def from_batch(batch: Batch, *, with_datastreams: bool = False) -> list[Version]:
    if not batch.days:
        return []
    sizes = abs(batch.values) if batch.values.min() < 0 else batch.values
    return [
        # By position, which is faster than by keyword.
        Version(
            day.day,
            day.stream.nmi,
            day.stream.suffix,
            day.updated_at,
            day.line,
            day.stream.register,
            day.stream.serial,
            day.stream.unit.base,
            day.stream.intervals,
            day.quality,
            day.reason,
            day.reason_text,
            day.spans or None,
            throughput,
            exponent,
            packed,
            day.stream.datastream if with_datastreams else "",
        )
        for day, throughput, (exponent, packed) in zip(
            batch.days,
            sizes.sum(axis=1).tolist(),
            packing.pack(batch.values),
            strict=True,
        )
    ]


def in_force(versions: Iterable[Version]) -> Version:
    """The latest by update time, but for any with an estimate or no data where one was read."""
    first, *later = sorted(versions, key=lambda each: (each.updated_at, each.version))
    winner, actual = first, first.periods_flagged("A") if later else set()
    for version in later:
        if not (version.periods_flagged("E") | version.periods_flagged("N")) & actual:
            winner = version
        actual |= version.periods_flagged("A")
    return winner
