"""Reads and writes the rows of IntervalDay in bulk."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import fields, replace
from datetime import datetime
from operator import attrgetter

from django.db import connection

from msats.mdm.models import IntervalDay
from msats.mdm.readings import partitions
from msats.mdm.values import versions
from msats.mdm.values.versions import StreamDay, Version
from registry.core.bulk_sql import copy_rows
from registry.core.waits import Overtaken

_TABLE = IntervalDay._meta.db_table
_COLUMNS = [field.name for field in fields(Version)]
_KEYS = "unnest(%s::date[], %s::varchar[], %s::varchar[]) AS k (day, nmi, suffix)"

Known = dict[StreamDay, list[Version]]


def known_versions(readings: Collection[Version]) -> Known:
    """Every stored version of these readings' stream-days."""
    known: Known = defaultdict(list)
    days, nmis = {each.day for each in readings}, {each.nmi for each in readings}
    rows = IntervalDay.objects.filter(day__any=days, nmi__any=nmis).values_list(*_COLUMNS)
    keys = {each.key for each in readings} if rows else ()
    for row in rows:
        if row[:3] in keys:
            known[row[:3]].append(Version(*row))
    return known


def _ranked(
    arrivals: list[Version], known: Known, at: datetime
) -> tuple[list[Version], list[StreamDay]]:
    """The rows to add, and the stream-days whose version in force gives way."""
    if not known and len({each.key for each in arrivals}) == len(arrivals):
        for arrival in arrivals:
            arrival.version, arrival.recorded_at = 1, at
        return list(arrivals), []
    by_key: Known = defaultdict(list)
    for arrival in arrivals:
        by_key[arrival.key].append(arrival)
    rows: list[Version] = []
    outranked: list[StreamDay] = []
    for key, new in by_key.items():
        old = known.get(key, [])
        if any(each.recorded_at and each.recorded_at > at for each in old):
            raise Overtaken
        winner = versions.in_force(old + new) if old or len(new) > 1 else new[0]
        if old and (not winner.recorded_at or winner.superseded_at):
            outranked.append(key)
        if winner.superseded_at:
            # A late actual reading can bar an estimate, and so restore what the estimate replaced.
            new.append(winner := replace(winner))
        for number, row in enumerate(new, len(old) + 1):
            row.version, row.recorded_at = number, at
            row.superseded_at = None if row is winner else at
        rows += new
    return rows, outranked


def add(arrivals: list[Version], known: Known, *, delivery_id: int, at: datetime) -> None:
    """Store new versions, and put the right one of each stream-day in force."""
    for arrival in arrivals:
        arrival.delivery_id = delivery_id
    rows, outranked = _ranked(arrivals, known, at)
    # Settlement reads a day at a time, so a day's rows should share pages.
    rows.sort(key=attrgetter("day"))
    partitions.add_missing({day.replace(day=1) for day in {row.day for row in rows}})
    if outranked:
        with connection.cursor() as cursor:
            cursor.execute(
                f"UPDATE {_TABLE} t SET superseded_at = %s FROM {_KEYS}"
                " WHERE (t.day, t.nmi, t.suffix) = (k.day, k.nmi, k.suffix)"
                " AND t.superseded_at IS NULL",
                [at, *map(list, zip(*outranked, strict=True))],
            )
    copy_rows(IntervalDay, _COLUMNS, map(attrgetter(*_COLUMNS), rows))
