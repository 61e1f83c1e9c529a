"""Which of MSATS's rows to believe on each day, where files from different times overlap.

MSATS's active rows for one key never overlap. So where two do, the one that was changed later has
replaced the other, whichever file was loaded first. No Django.
"""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from registry.core.market_time import OPEN
from registry.timelines import timeline
from registry.timelines.timeline import Segment, Timeline


class Row(NamedTuple):
    from_date: date
    to_date: date
    changed_at: datetime
    created_at: datetime
    content: str


def _rank(row: Row) -> tuple:
    # Between rows of one time, an end that is known beats one that is open.
    return row.changed_at, row.created_at, -row.to_date.toordinal(), row.from_date, row.content


def believed(rows: Iterable[Row]) -> list[tuple[date, date, str]]:
    """The days and content that stand, for one key.

    A later row takes over its own days. If it is an earlier row with an end date put on it, the
    days after that end go too: that is how a retailer hears that it has lost a site, since it is
    not shown the next retailer's row.
    """
    ranked, line = sorted(rows, key=_rank), Timeline()
    # A row whose start was moved keeps its creation time, its content and its end.
    last_changed = {(row.created_at, row.content, row.to_date): row.changed_at for row in ranked}
    for row in ranked:
        if row.changed_at < last_changed[row.created_at, row.content, row.to_date]:
            continue
        values, last = {"content": row.content}, row.to_date
        ended = timeline.on(line, row.to_date)
        if ended and ended.values == values and ended.from_date >= row.from_date and last < OPEN:
            last = ended.to_date
        kept = timeline.remove(line, row.from_date, last)
        own = Segment(row.from_date, row.to_date, values)
        line = tuple(sorted((*kept, own), key=lambda each: each.from_date))
    return [(each.from_date, each.to_date, each.values["content"]) for each in line]
