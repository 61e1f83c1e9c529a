"""Every row added or superseded, in order, for jobs that keep their own copy of the registry.

Record times rise in commit order, so reading up to the last committed one can never skip a row.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from django.db.models import Q

from registry.access import Caller
from registry.core import clock
from registry.folder.layout import FILES
from registry.models import Dated, Role

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Within one change, what was superseded comes before what replaced it.
ACTIONS = ("superseded", "added")
_COLUMNS = ("superseded_at", "recorded_at")


class Position(NamedTuple):
    """The last item read. Tables go by name, so that a cursor outlives the addition of one."""

    at: datetime
    action: int
    table: str
    row_id: int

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


@dataclass(frozen=True)
class Page:
    items: list[tuple[Position, Dated]]
    cursor: Position
    has_more: bool


def read(caller: Caller, after: Position, limit: int) -> Page:
    latest, found = clock.last_stamp(), []
    # The caller's own roles that its copy may hold. Cut to its days now, they would hide a loss.
    held, whole = Q(participant_id=caller.participant_id, recorded_at__lte=after.at), set()
    for action, column in enumerate(_COLUMNS):
        for file in FILES:
            later = Q(**{f"{column}__gt": after.at})
            if (action, file.stem) >= after[1:3]:
                same_stream = (action, file.stem) == after[1:3]
                later |= Q(**{column: after.at}, pk__gt=after.row_id if same_stream else 0)
            rows = file.table.objects.filter(later, **{f"{column}__range": (after.at, latest)})
            rows, own = rows.order_by(column, "pk"), []
            if file.table is Role and column == "superseded_at":
                rows, own = rows.exclude(held), list(rows.filter(held)[: limit + 1])
                whole.update(own)
            found += [
                (Position(getattr(row, column), action, file.stem, row.pk), row)
                for row in (*own, *caller.visible(rows)[: limit + 1])
            ]
    found.sort(key=lambda item: item[0])
    page, has_more = found[:limit], len(found) > limit
    items = [(at, row) for at, row in page if at.action == 0 and row in whole]
    to_cut = [(at, row) for at, row in page if at.action or row not in whole]
    positions = {(type(row), row.pk, position.action): position for position, row in to_cut}
    items += [
        (positions[file.table, part.pk, action], part)
        for action in range(len(ACTIONS))
        for file in FILES
        for part in caller.clipped(row for at, row in to_cut if at[1:3] == (action, file.stem))
    ]
    items.sort(key=lambda item: item[0])
    return Page(items, page[-1][0] if has_more else max(after, Position.after(latest)), has_more)
