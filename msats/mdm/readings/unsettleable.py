"""Keeps out the readings that no run could settle.

The reader has already refused what is wrong whatever the stream: a value's size or sign, or an
interval's length.
"""

import re
from collections.abc import Iterator
from datetime import date
from typing import TypeVar

from msats.mdm.models import Consumption
from msats.mdm.nem12.records import ENERGY_UNIT, NMI_LENGTH, last_day, usual_unit
from msats.mdm.readings import queries
from msats.mdm.readings.check_results import Assessment, CoveredDays, RefusalKind, Remark
from msats.mdm.values.versions import Version

_Reading = TypeVar("_Reading", Version, Consumption)


def screen(
    readings: list[_Reading], result: Assessment, *, entitled: CoveredDays, is_shadow: bool
) -> list[_Reading]:
    """Add those that could never be settled to the result's refusals, and return the rest."""
    if is_shadow:
        return _screen_in_a_shadow(readings, result)
    if not (odd := [each for each in readings if each.unit != ENERGY_UNIT]):
        return readings
    streams = queries.settled_streams(None).filter(suffix__any={each.suffix for each in odd})
    settled = CoveredDays(streams, {each.nmi for each in odd}, "suffix")
    # A sender that is not entitled is told only that, and nothing of another's datastreams.
    refused = [
        each
        for each in odd
        if settled.include_any(*_days(each), each.nmi, each.suffix)
        and entitled.include_all(*_days(each), each.nmi)
    ]
    result.refusals += (
        _remark(each, "but is settled as energy, so must be in Wh, kWh or MWh") for each in refused
    )
    identities = set(map(id, refused))
    return [each for each in readings if id(each) not in identities] if refused else readings


def _screen_in_a_shadow(readings: list[_Reading], result: Assessment) -> list[_Reading]:
    """A shadow may not have its standing data yet, so it only warns of a unit."""
    result.doubtful += (
        _remark(each, "which is not energy: stored, but a run will substitute for it")
        for each in readings
        if each.unit != ENERGY_UNIT and re.match(queries.SETTLED_SUFFIX, each.suffix)
    )
    result.refusals += _malformed_nmis(readings)
    return [each for each in readings if len(each.nmi) == NMI_LENGTH]


def _malformed_nmis(readings: list[_Reading]) -> Iterator[Remark]:
    for each in readings:
        if len(each.nmi) != NMI_LENGTH:
            message = f"{each.nmi} cannot be settled, since an NMI has ten characters"
            yield Remark(each.nmi, each.line, message, RefusalKind.UNSETTLEABLE)


def _days(reading: Version | Consumption) -> tuple[date, date]:
    if isinstance(reading, Version):
        return reading.day, reading.day
    return reading.from_date, last_day(reading)


def _remark(reading: Version | Consumption, why: str) -> Remark:
    first, last = _days(reading)
    when = f"on {first}" if first == last else f"from {first} to {last}"
    message = f"{reading.nmi} {reading.suffix} {when} is in {usual_unit(reading.unit)[0]}, {why}"
    return Remark(reading.nmi, reading.line, message, RefusalKind.UNSETTLEABLE)
