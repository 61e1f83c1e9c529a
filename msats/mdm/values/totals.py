"""A file's total for each stream, counting the versions that loading it would put in force."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from msats.mdm import nem12
from msats.mdm.nem12.records import Reading, are_rivals
from msats.mdm.values import versions
from msats.mdm.values.versions import StreamDay, Version
from registry.core.errors import Report
from registry.core.files.sources import Source


@dataclass
class Total:
    nmi: str
    suffix: str
    # As the file writes it.
    unit: str
    total: Decimal = Decimal()
    days: int = 0
    readings: int = 0


def read(source: Source, report: Report, *, strict: bool) -> list[Total]:
    held: dict[StreamDay, list[Version]] = defaultdict(list)
    by_line: dict[int, tuple[nem12.Stream, int]] = {}
    latest: dict[tuple[str, str], list[Reading]] = defaultdict(list)
    for batch in nem12.read(source, report, strict=strict):
        for reading in batch.readings:
            _keep_latest(
                reading,
                latest[reading.stream.nmi, reading.stream.suffix],
                source.at(reading.line),
                report,
            )
        sums = batch.values.sum(axis=1).tolist()
        for day, version, total in zip(batch.days, versions.from_batch(batch), sums, strict=True):
            # A fingerprint is enough to compare versions by.
            version.packed = hashlib.blake2b(version.packed, digest_size=16).digest()
            if others := held[version.key]:
                _report_repeat(version, others, source.at(day.line), report)
            others.append(version)
            by_line[day.line] = (day.stream, total)

    totals: dict[tuple[str, str, str], Total] = {}
    counted = [by_line[versions.in_force(each).line] for each in held.values()]
    for stream, total in (
        *counted,
        *((each.stream, each.quantity) for kept in latest.values() for each in kept),
    ):
        key = (stream.nmi, stream.suffix, stream.unit_as_written.lower())
        found = totals.setdefault(key, Total(stream.nmi, stream.suffix, stream.unit_as_written))
        found.total += Decimal(total).scaleb(-stream.unit.places)
        found.days += bool(stream.intervals)
        found.readings += not stream.intervals
    return [totals[key] for key in sorted(totals)]


def _keep_latest(reading: Reading, others: list[Reading], where: str, report: Report) -> None:
    """Readings count as written, but for those that repeat a whole period."""
    name = f"{reading.stream.nmi} {reading.stream.suffix} from {reading.from_date}"
    for other in (each for each in others if are_rivals(each, reading)):
        is_same_period = (other.from_date, other.to_date) == (reading.from_date, reading.to_date)
        is_same = (other.quantity, other.stream.serial) == (reading.quantity, reading.stream.serial)
        if other.updated_at == reading.updated_at and not (is_same_period and is_same):
            report.error(where, f"{name} overlaps another reading with the same update time")
        elif is_same_period:
            report.warn(where, f"{name} is given more than once, and counts once", kind="repeats")
            earlier, later = sorted((other, reading), key=lambda each: each.updated_at)
            is_barred = (earlier.quality[0], later.quality[0]) == ("A", "E")
            others[others.index(other)] = earlier if is_barred else later
            return
        else:
            message = f"{name} overlaps another reading; the total has both, and a run takes one"
            report.warn(where, message, kind="overlaps")
    others.append(reading)


def _report_repeat(version: Version, others: list[Version], where: str, report: Report) -> None:
    name = f"{version.nmi} {version.suffix} on {version.day}"
    twins = [each for each in others if each.updated_at == version.updated_at]
    if twins and not twins[0].same_readings(version):
        report.error(where, f"{name} was given before with the same update time but other readings")
    else:
        report.warn(where, f"{name} is given more than once, and counts once", kind="repeats")
