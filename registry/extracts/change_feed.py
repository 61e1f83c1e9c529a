"""Every row added or superseded, in order, for jobs that keep their own copy of the registry.

It reads only up to a final instant, so it can never skip a row. A long write holds it back.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

from django.db.models import Q

from registry.access import Caller
from registry.core import clock
from registry.market_folder.layout import FILES
from registry.models import Dated, Role

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Within one change, what was superseded comes before what replaced it.
ACTIONS = ("superseded", "added")
_SUPERSEDED = ACTIONS.index("superseded")
# The column that has the time of each action.
_TIME_COLUMNS = ("superseded_at", "recorded_at")


class Position(NamedTuple):
    """The last item read. Tables go by name, so that a cursor outlives the addition of one."""

    at: datetime
    action: int
    table: str
    row_id: int

    @property
    def stream(self) -> tuple[int, str]:
        """Items of one instant are in order of this, and then of row ID."""
        return self.action, self.table

    @classmethod
    def after(cls, instant: datetime) -> "Position":
        return cls(instant, len(ACTIONS), "", 0)

    @classmethod
    def parse(cls, cursor: str) -> "Position | None":
        match = re.fullmatch(r"(\d{1,17})\.(\d)\.([a-z_]*)\.(\d{1,18})", cursor, re.ASCII)
        if not match:
            return None
        return cls(_EPOCH + int(match[1]) * _MICROSECOND, int(match[2]), match[3], int(match[4]))

    def __str__(self) -> str:
        return f"{(self.at - _EPOCH) // _MICROSECOND}.{self.action}.{self.table}.{self.row_id}"


START = Position.after(_EPOCH)


class Item(NamedTuple):
    position: Position
    row: Dated


_BY_POSITION = attrgetter("position")


@dataclass(frozen=True)
class Page:
    items: list[Item]
    cursor: Position
    has_more: bool


def read(caller: Caller, after: Position, limit: int) -> Page:
    """The next items that the caller may see, each row cut to the days that it may see."""
    latest = clock.latest_final()
    # The caller's own roles that its copy may hold. Cut to its days now, they would hide a loss.
    own_roles = Q(participant_id=caller.participant_id, recorded_at__lte=after.at)
    ended_own_roles: set[Dated] = set()
    found: list[Item] = []
    for action, column in enumerate(_TIME_COLUMNS):
        for file in FILES:
            later = _later_than(after, (action, file.stem), column)
            rows = file.table.objects.filter(later, **{f"{column}__range": (after.at, latest)})
            rows, own = rows.order_by(column, "pk"), []
            if file.table is Role and action == _SUPERSEDED:
                own = list(rows.filter(own_roles)[: limit + 1])
                ended_own_roles.update(own)
                rows = rows.exclude(own_roles)
            for row in (*own, *caller.visible(rows)[: limit + 1]):
                found.append(Item(Position(getattr(row, column), action, file.stem, row.pk), row))
    found.sort(key=_BY_POSITION)
    page, has_more = found[:limit], len(found) > limit

    whole, to_clip = [], []
    for item in page:
        if item.position.action == _SUPERSEDED and item.row in ended_own_roles:
            whole.append(item)
        else:
            to_clip.append(item)
    items = sorted([*whole, *_clip(caller, to_clip)], key=_BY_POSITION)
    cursor = page[-1].position if has_more else max(after, Position.after(latest))
    return Page(items, cursor, has_more)


def _later_than(after: Position, stream: tuple[int, str], time_column: str) -> Q:
    """The rows of one stream that come after a position."""
    later = Q(**{f"{time_column}__gt": after.at})
    if stream >= after.stream:
        last_id = after.row_id if stream == after.stream else 0
        later |= Q(**{time_column: after.at}, pk__gt=last_id)
    return later


def _clip(caller: Caller, items: list[Item]) -> Iterator[Item]:
    """Cut each row to the caller's days. A row may become several, which share its position."""
    by_stream: dict[tuple[int, str], list[Item]] = defaultdict(list)
    for item in items:
        by_stream[item.position.stream].append(item)
    for stream_items in by_stream.values():
        positions = {item.row.pk: item.position for item in stream_items}
        for part in caller.clipped(item.row for item in stream_items):
            yield Item(positions[part.pk], part)
