"""Which week the demo bills, in which regions, and where it leaves the clock."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import count
from pathlib import Path

from msats.billing.calendar.timetable import Timetable
from msats.mdm.prices import price_files
from msats.sandbox.invented.market import SECONDARY_POINTS_FROM
from msats.settlement.models import Run
from registry import codes
from registry.core.errors import Refused, Report
from registry.core.files.zips import ignore, sources
from registry.core.market_time import DAY, PERIOD, WEEK, day_of, midnight, week_of

# The regions that each is joined to, the usual choice first.
_NEIGHBOURS = {
    "NSW1": ("VIC1", "QLD1"),
    "VIC1": ("NSW1", "SA1", "TAS1"),
    "QLD1": ("NSW1",),
    "SA1": ("VIC1",),
    "TAS1": ("VIC1",),
}
REGIONS = ("NSW1", "VIC1")


def at(day: date, hour: float) -> datetime:
    return midnight(day) + timedelta(hours=hour)


def due(step: str, week: date) -> date:
    """The demo's market is empty at first, so it has the built-in timetable, with every step."""
    day = Timetable().due(step, week)
    assert day
    return day


def last_billed_week(today: date) -> date:
    """The latest week whose final statements are out, but none before secondary points began."""
    weeks = (week_of(today) - WEEK * back for back in count(1))
    billed = next(week for week in weeks if due(Run.Type.FINAL, week) <= today)
    return max(billed, SECONDARY_POINTS_FROM)


def ending(week: date, now: datetime) -> datetime:
    """Back where the clock was, unless that is before the final statements, or long after."""
    final = due(Run.Type.FINAL, week)
    return now if final <= day_of(now) < due(Run.Type.FINAL, week + WEEK) else at(final, 9)


def later_preliminaries(week: date, last_day: date) -> Iterator[tuple[date, date]]:
    """Each later week that has its preliminary run by the last day, with that run's day."""
    while (day := due(Run.Type.PRELIMINARY, week := week + WEEK)) <= last_day:
        yield week, day


def priced_week(paths: Sequence[Path]) -> tuple[date, tuple[str, str]]:
    """The last billing week that the files have every half hour of, and two regions for it.

    The files have the first region. They have the second too, if they have any of its neighbours.
    """
    report, ends = Report(), set()
    files = (
        file for path in paths for file in (sorted(path.rglob("*.*")) if path.is_dir() else [path])
    )
    for file in files:
        members = sources(file, on_unusable=ignore)
        if not (price_tables := list(filter(price_files.looks_like_prices, members))):
            raise Refused(f"{file}: is not a price file")
        ends |= {
            (q.region, q.ends_at)
            for source in price_tables
            for q in price_files.read(source, report)
            if q.ends_at.minute % 30 == 0
        }
    report.raise_errors()
    counts = Counter(
        (week_of(day_of(end - PERIOD)), region) for region, end in ends if region in codes.REGIONS
    )
    if not (whole := {each for each, found in counts.items() if found == WEEK // DAY * 48}):
        raise Refused("The price files have no whole week, Sunday to Saturday, for any region")
    week, first = max(whole, key=lambda each: (each[0], each[1] == "NSW1", each[1]))
    return week, (first, max(_NEIGHBOURS[first], key=lambda region: (week, region) in whole))
