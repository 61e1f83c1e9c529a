"""A file's total for each stream, counting the versions that loading it would put in force."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from msats.mdm import nem12, versions
from msats.mdm.versions import StreamDay, Version
from registry.files.sources import Source
from registry.problems import Report


@dataclass
class Total:
    nmi: str
    suffix: str
    # As the file writes it.
    unit: str
    total: Decimal = Decimal()
    days: int = 0


def read(source: Source, report: Report, *, strict: bool) -> list[Total]:
    held: dict[StreamDay, list[Version]] = defaultdict(list)
    by_line: dict[int, tuple[nem12.Stream, int]] = {}
    for batch in nem12.read(source, report, strict=strict):
        sums = batch.values.sum(axis=1).tolist()
        for day, version, total in zip(batch.days, versions.from_batch(batch), sums, strict=True):
            # A fingerprint is enough to compare versions by.
            version.packed = hashlib.blake2b(version.packed, digest_size=16).digest()
            if others := held[version.key]:
                _report_repeat(version, others, source.at(day.line), report)
            others.append(version)
            by_line[day.line] = (day.stream, total)

    totals: dict[tuple[str, str, str], Total] = {}
    for each in held.values():
        stream, total = by_line[versions.in_force(each).line]
        key = (stream.nmi, stream.suffix, stream.unit_as_written.lower())
        found = totals.setdefault(key, Total(stream.nmi, stream.suffix, stream.unit_as_written))
        found.total += Decimal(total).scaleb(-stream.unit.places)
        found.days += 1
    return [totals[key] for key in sorted(totals)]


def _report_repeat(version: Version, others: list[Version], where: str, report: Report) -> None:
    name = f"{version.nmi} {version.suffix} on {version.day}"
    twins = [each for each in others if each.updated_at == version.updated_at]
    if twins and not twins[0].same_readings(version):
        report.error(where, f"{name} was given before with the same update time but other readings")
    else:
        report.warn(where, f"{name} is given more than once, and counts once", kind="repeats")
