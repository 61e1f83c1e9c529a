"""The UFE factors and profiles that AEMO published, which a shadow uses for boundary meters."""

from collections.abc import Collection
from datetime import date, datetime

import numpy as np

from msats.settlement.calculation.sums import Floats
from msats.settlement.models import PublishedSeries

UFE_FACTOR = "UFEF"
FIVE_MINUTE, NET_SYSTEM, CONTROLLED = "5MLP", "NSLP", "CLOAD"
# Where an AreaProfile keeps each.
PROFILE_COLUMNS = {FIVE_MINUTE: "five_minute", CONTROLLED: "controlled", NET_SYSTEM: "net_system"}
# CLOADNSWCE, SACLOAD and QLDEGXCL31 are some of the controlled load profiles' names.
_CONTROLLED_MARKS = (CONTROLLED, "QLDEGXCL")

# A name, a local area and a day.
Key = tuple[str, str, date]


def is_controlled_profile(name: str) -> bool:
    return any(mark in name for mark in _CONTROLLED_MARKS)


def _in_force(rows: Collection[PublishedSeries]) -> dict[Key, Floats]:
    """The highest version from each source, and of those the later to be published.

    An RM report's case and an MMS table's run number cannot be compared with each other, and a bare
    report that does not say its case has the version 0.
    """
    highest = {
        (row.name, row.local_area, row.day, row.source, row.version == 0): row
        for row in sorted(rows, key=lambda row: row.version)
    }
    by_time = sorted(highest.values(), key=lambda row: (row.published_at, row.source, row.version))
    return {(row.name, row.local_area, row.day): row.series for row in by_time}


def ufe_factors(day: date, as_at: datetime) -> dict[str, Floats]:
    """By local area. A period that has no factor is NaN."""
    rows = PublishedSeries.objects.as_at(as_at).filter(name=UFE_FACTOR, day=day)
    return {area: series for (_, area, _), series in _in_force(list(rows)).items()}


def profiles(first: date, last: date, as_at: datetime) -> dict[Key, Floats | None]:
    """Each area's three kinds of profile. One is None if its report says that it had none."""
    rows = PublishedSeries.objects.as_at(as_at).filter(day__range=(first, last))
    found: dict[Key, Floats | None] = {}
    for (name, area, day), series in sorted(_in_force(list(rows.exclude(name=UFE_FACTOR))).items()):
        key = CONTROLLED if is_controlled_profile(name) else name, area, day
        earlier = found.setdefault(key, None)
        if not np.isnan(series).all():
            # Where an area has two controlled load profiles, their sum serves for both.
            found[key] = series if earlier is None else earlier + series
    return found
