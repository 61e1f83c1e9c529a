"""Keeps MSATS's rows, and works out which to believe for the NMIs that a load has touched.

A book may have millions of rows, so the work is SQL over three tables that last as long as the
load: `arriving`, then `touched`, then `believed`. Python takes only the rows that overlap or link.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from django.db import connection

from msats.shadow.models import MsatsRow
from msats.shadow.standing_data import links, precedence
from registry.core import bulk_sql
from registry.core.errors import Report

_TABLE = MsatsRow._meta.db_table
_NAMES = [field.name for field in MsatsRow._meta.fields if not field.primary_key]
_COLUMNS = ", ".join(_NAMES)
_BATCH_ROWS = 20_000


def _same(*names: str) -> str:
    return " AND ".join(f"a.{name} = b.{name}" for name in names)


_IDENTITY = _same("owner", "kind", "key", "from_date", "to_date", "created_at", "content")
_KEEP = f"""
CREATE TEMPORARY TABLE touched ON COMMIT DROP AS
WITH kept AS (
    INSERT INTO {_TABLE} ({_COLUMNS})
    SELECT DISTINCT {_COLUMNS} FROM arriving a WHERE NOT EXISTS (
        SELECT FROM {_TABLE} b WHERE {_IDENTITY} AND {_same("changed_at", "is_active")}
    )
    ORDER BY owner RETURNING owner, is_linked
)
SELECT owner, count(*) AS new_rows, bool_or(is_linked) AS is_linked FROM kept GROUP BY owner
"""
# A parent's code may arrive after its children, or stop being its own.
_TOUCH_LINKED = f"""
INSERT INTO touched
SELECT DISTINCT owner, 0, true FROM {_TABLE} a
WHERE is_linked AND NOT EXISTS (SELECT FROM touched b WHERE a.owner = b.owner)
    AND EXISTS (SELECT FROM touched t JOIN {_TABLE} r USING (owner) WHERE r.is_linked)
"""
# MSATS retires a row by giving it the status I and the time at which that happened, or by ending it
# before it starts. A copy that is older than the row is of one that it replaced.
_BELIEVE = f"""
CREATE TEMPORARY TABLE believed ON COMMIT DROP AS
SELECT id, kind, owner, key, from_date, to_date, changed_at, created_at, is_linked, content
FROM {_TABLE} a
WHERE is_active AND owner IN (SELECT owner FROM touched) AND NOT EXISTS (
    SELECT FROM {_TABLE} b
    WHERE NOT b.is_active AND {_same("owner", "kind", "key", "from_date", "content")}
        AND b.created_at >= a.created_at AND CASE
            WHEN b.to_date < b.from_date THEN b.changed_at > a.changed_at
            ELSE b.to_date = a.to_date AND b.changed_at >= a.changed_at
        END
)
"""
_TAKE_OVERLAPPING = f"""
CREATE TEMPORARY TABLE overlapping ON COMMIT DROP AS
WITH taken AS (
    DELETE FROM believed WHERE (owner, kind, key) IN (
        SELECT a.owner, a.kind, a.key FROM believed a JOIN believed b
        ON {_same("owner", "kind", "key")} AND a.id < b.id
            AND a.from_date <= b.to_date AND b.from_date <= a.to_date
    )
    RETURNING *
)
SELECT * FROM taken
"""
_TAKE_LINKED = """
DELETE FROM believed
WHERE is_linked OR kind = 'role' AND key = 'LNSP'
    AND owner IN (SELECT owner FROM believed WHERE is_linked)
RETURNING kind, owner, from_date, to_date, content
"""
_BELIEVED = ["kind", "owner", "key", "from_date", "to_date", "is_linked", "content"]


def _run(*statements: str) -> None:
    with connection.cursor() as cursor:
        for each in statements:
            cursor.execute(each)


def rows(sql: str, *parameters: Any) -> Iterator[tuple]:
    """A query's rows, some at a time, with other queries free to run in between."""
    with connection.chunked_cursor() as cursor:
        cursor.execute(sql, parameters or None)
        while batch := cursor.fetchmany(_BATCH_ROWS):
            yield from batch


class RowStore:
    """For one load, inside its transaction."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()
        self._waiting: list[tuple] = []

    def __bool__(self) -> bool:
        return bool(self.kinds)

    def add(self, batch: Sequence[tuple]) -> None:
        """Rows of one table, as `row_reader` gives them."""
        if not batch:
            return
        if not self.kinds:
            _run(
                "DROP TABLE IF EXISTS pg_temp.arriving, pg_temp.touched, pg_temp.believed,"
                " pg_temp.overlapping",
            )
            bulk_sql.create_temporary("arriving", MsatsRow, _NAMES)
        self.kinds.add(batch[0][0])
        self._waiting += batch
        if len(self._waiting) >= _BATCH_ROWS:
            self._flush()

    def _flush(self) -> None:
        bulk_sql.copy_rows(MsatsRow, _NAMES, self._waiting, into="arriving")
        self._waiting = []

    def keep(self, report: Report) -> int:
        """Store the rows that are new and fill `believed`. Returns how many were new."""
        self._flush()
        # Hashing millions of rows needs room, and compiling these queries costs more than it saves.
        _run("SET LOCAL work_mem = '128MB'", "SET LOCAL jit = off", "ANALYZE arriving", _KEEP)
        if not (count := int(bulk_sql.ask("SELECT sum(new_rows) FROM touched") or 0)):
            return 0
        if count >= _BATCH_ROWS:
            bulk_sql.analyse(MsatsRow)
        _run("ANALYZE touched", _TOUCH_LINKED, _BELIEVE, "ANALYZE believed", _TAKE_OVERLAPPING)
        _resolve_overlaps()
        _resolve_links(report)
        return count


def _believe(found: Iterable[tuple]) -> None:
    bulk_sql.copy_rows(MsatsRow, _BELIEVED, found, into="believed")


def _resolve_overlaps() -> None:
    resolved: list[tuple] = []
    overlapping = rows(
        "SELECT kind, owner, key, is_linked, from_date, to_date, changed_at, created_at, content"
        " FROM overlapping ORDER BY kind, owner, key"
    )
    for (kind, owner, key), own in groupby(overlapping, lambda row: row[:3]):
        is_linked, versions = {}, []
        for _, _, _, linked, *cells in own:
            versions.append(precedence.Row(*cells))
            is_linked[versions[-1].content] = linked
        for first, last, content in precedence.believed(versions):
            resolved.append((kind, owner, key, first, last, is_linked[content], content))
        if len(resolved) >= _BATCH_ROWS:
            _believe(resolved)
            resolved = []
    _believe(resolved)


def _resolve_links(report: Report) -> None:
    taken: dict[str, list[links.Row]] = {"nmi": [], "role": []}
    with connection.cursor() as cursor:
        cursor.execute(_TAKE_LINKED)
        for kind, nmi, first, last, content in cursor:
            taken[kind].append(links.Row(nmi, first, last, json.loads(content)))
    masters = links.link_points(taken["nmi"], lambda why: report.warn("", why, kind="links"))
    roles = links.name_network_roles(taken["role"], masters)
    for kind, found in (("nmi", masters), ("role", roles)):
        _believe(
            (kind, nmi, values.get("role", ""), first, last, True, json.dumps(values))
            for nmi, first, last, values in found
        )
