"""What a write made different, worked out from the rows that it added and superseded.

A change from 8 November supersedes one row and adds two, of which one only repeats the days before.
The difference is the other days and the columns that they changed. It needs nothing but the rows,
so it can be found for any write, whichever release or file made it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import pairwise

from django.db import connection
from django.db.models import Q

from registry.core.market_time import DAY, OPEN
from registry.models import Dated, Nmi, Participant, Registration
from registry.timelines.draft import Key, Table

# What a write is mainly about comes first.
_ORDER: list[Table] = [Nmi, Registration, Participant]
# With "= at", a table that one load filled might be read whole, in the order of its IDs.
_FIRST_ROWS = """
SELECT {place}, at, id FROM unnest(%(times)s::timestamptz[]) at, LATERAL (
    SELECT id FROM {table} WHERE {column} BETWEEN at AND at ORDER BY {column}, id LIMIT %(most)s + 1
) first_rows"""


@dataclass(frozen=True)
class Difference:
    """How one key differs on some days. It has no `before` if it is new, or no `after` if ended."""

    from_date: date
    to_date: date
    before: Dated | None
    after: Dated | None

    @property
    def row(self) -> Dated:
        row = self.after or self.before
        assert row
        return row

    @property
    def table(self) -> Table:
        return type(self.row)

    @property
    def rows(self) -> list[Dated]:
        return [each for each in (self.before, self.after) if each]

    def values(self) -> list[tuple[str, object, object]]:
        """Each column that differs, before and after. A missing row has None for every column."""
        defaults = self.table.defaults()
        return [
            (name, getattr(self.before, name, None), getattr(self.after, name, None))
            for name, unstated in defaults.items()
            if getattr(self.before, name, unstated) != getattr(self.after, name, unstated)
        ]


@dataclass
class Written:
    """The differences of one write."""

    differences: list[Difference] = field(default_factory=list)
    # The tables in which it wrote more than was read back.
    cut_tables: set[Table] = field(default_factory=set)


def read(
    times: Collection[datetime], tables: Sequence[Table], *, most: int
) -> dict[datetime, Written]:
    """For each record time, the differences of about its first `most` rows in each table."""
    found = {at: Written() for at in times}
    ids: dict[Table, set[int]] = defaultdict(set)
    for (table, at, _), own in _first_rows(times, tables, most).items():
        ids[table].update(own[:most])
        if len(own) > most:
            found[at].cut_tables.add(table)
    for table in sorted(ids, key=_place):
        rows = list(table.objects.filter(pk__any=ids[table]))
        if cut := [at for at in times if table in found[at].cut_tables]:
            rows = list({*rows, *_rest_of_their_keys(table, rows, cut)})
        for at, difference in of_versions(rows, times):
            found[at].differences.append(difference)
    return found


def of_versions(
    rows: Iterable[Dated], times: Collection[datetime]
) -> Iterator[tuple[datetime, Difference]]:
    """From the rows of one table that the writes at these times added and superseded."""
    sides: dict[tuple[datetime, Key], tuple[list[Dated], list[Dated]]]
    sides = defaultdict(lambda: ([], []))
    for row in rows:
        # A row that one write both added and superseded was never in force.
        if row.superseded_at == row.recorded_at:
            continue
        for side, time in enumerate((row.superseded_at, row.recorded_at)):
            if time and time in times:
                sides[time, _key(row)][side].append(row)
    for at, key in sorted(sides):
        yield from ((at, each) for each in _compare(*sides[at, key]))


def _place(table: Table) -> tuple[int, str]:
    first = _ORDER.index(table) if table in _ORDER else len(_ORDER)
    return first, table.__name__


def _key(row: Dated) -> Key:
    return tuple(getattr(row, name) for name in row.KEY)


def _first_rows(
    times: Collection[datetime], tables: Sequence[Table], most: int
) -> dict[tuple[Table, datetime, str], list[int]]:
    """One query, which follows each table's indexes of record times."""
    sides = [(table, column) for table in tables for column in ("recorded_at", "superseded_at")]
    found = defaultdict(list)
    if times and sides:
        selects = (
            _FIRST_ROWS.format(place=place, table=table._meta.db_table, column=column)
            for place, (table, column) in enumerate(sides)
        )
        with connection.cursor() as cursor:
            cursor.execute(" UNION ALL ".join(selects), {"times": list(times), "most": most})
            for place, at, row_id in sorted(cursor.fetchall()):
                table, column = sides[place]
                found[table, at, column].append(row_id)
    return found


def _rest_of_their_keys(table: Table, rows: list[Dated], times: list[datetime]) -> list[Dated]:
    """Without these, a key that the limit cut through would seem to have been ended or added."""
    keys = set(map(_key, rows))
    columns = {f"{name}__any": {key[i] for key in keys} for i, name in enumerate(table.KEY)}
    touched = Q(recorded_at__in=times) | Q(superseded_at__in=times)
    return [row for row in table.objects.filter(touched, **columns) if _key(row) in keys]


def _compare(before: list[Dated], after: list[Dated]) -> Iterator[Difference]:
    # As day numbers, since the day after an open end is no date.
    rows = (*before, *after)
    edges = {row.from_date.toordinal() for row in rows}
    edges |= {row.to_date.toordinal() + 1 for row in rows}
    last: Difference | None = None
    for start, stop in pairwise(sorted(edges)):
        day = date.fromordinal(start)
        old, new = (next((r for r in side if r.covers(day)), None) for side in (before, after))
        if not (old or new):
            continue
        part = Difference(day, date.fromordinal(stop - 1), old, new)
        if old and new and not part.values():
            continue
        if last and _continues(last, part):
            last = replace(last, to_date=part.to_date)
            continue
        if last:
            yield last
        last = part
    if last:
        yield last


def _continues(one: Difference, other: Difference) -> bool:
    is_next = one.to_date < OPEN and one.to_date + DAY == other.from_date
    is_alike = (bool(one.before), bool(one.after)) == (bool(other.before), bool(other.after))
    return is_next and is_alike and one.values() == other.values()
