"""Writes a shadow's registry. MSATS is the authority, so no rule refuses a row here."""

import json
from collections.abc import Iterable

from django.db import connection

from msats.shadow.standing_data import findings, participants
from msats.shadow.standing_data.row_reader import DLF_LAYOUT, NMI_LAYOUTS
from registry.changes import operations
from registry.core import bulk_sql
from registry.core.audit import Entry
from registry.core.market_time import day_of
from registry.timelines.draft import Draft, Edit, Table

_TABLES = list(dict.fromkeys(each.table for each in (*NMI_LAYOUTS.values(), DLF_LAYOUT)))
_ANALYSE_FROM = 5000

# The believed rows of one table, in its own columns.
_WANTED = """
SELECT b.owner AS {owner}, b.from_date, b.to_date, {from_content}
FROM believed b, jsonb_populate_record(NULL::{table}, %(defaults)s::jsonb || b.content::jsonb) r
WHERE b.kind = %(kind)s
"""
_SAME = """
held.{owner} = wanted.{owner} AND held.from_date = wanted.from_date
AND held.to_date = wanted.to_date AND ROW({held}) IS NOT DISTINCT FROM ROW({wanted})
"""
_SUPERSEDE = """
UPDATE {table} held SET superseded_at = %(at)s
WHERE superseded_at IS NULL AND {owner} IN (SELECT owner FROM touched)
    AND NOT EXISTS (SELECT FROM ({rows}) wanted WHERE {same})
"""
_ADD = """
INSERT INTO {table} (recorded_at, {owner}, from_date, to_date, {columns})
SELECT %(at)s, wanted.* FROM ({rows}) wanted
WHERE NOT EXISTS (SELECT FROM {table} held WHERE held.superseded_at IS NULL AND {same})
"""


def write_edits(entry: Entry, edits: Iterable[Edit]) -> None:
    """For the tables that a shadow takes as plain files, such as its nodes."""
    draft, edits = Draft(), list(edits)
    for table in {each.table for each in edits}:
        draft.fetch(table, (each.key[0] for each in edits if each.table is table))
    for each in edits:
        draft.put(each, {})
    for table, added, superseded in draft.write(entry.recorded_at):
        entry.notes.append(operations.describe_rows(table, added, superseded))


def write_believed(entry: Entry, shadow_of: str) -> None:
    """Make the registry say what `believed` does, for the NMIs and codes that were touched."""
    for table in _TABLES:
        superseded, added = _write_table(entry, table)
        if added or superseded:
            entry.notes.append(operations.describe_rows(table, added, superseded))
        if added >= _ANALYSE_FROM:
            bulk_sql.analyse(table)
    write_edits(entry, participants.edits())
    findings.review_touched(shadow_of, day_of(entry.recorded_at))


def _write_table(entry: Entry, table: Table) -> tuple[int, int]:
    owner, names = table.KEY[0], [*table.KEY[1:], *table.defaults()]

    def listed(alias: str) -> str:
        return ", ".join(f'{alias}"{name}"' for name in names)

    parts = {"table": table._meta.db_table, "owner": owner}
    parts["rows"] = _WANTED.format(from_content=listed("r."), **parts)
    parts["same"] = _SAME.format(held=listed("held."), wanted=listed("wanted."), **parts)
    defaults = {name: value for name, value in table.defaults().items() if value is not None}
    values = {
        "at": entry.recorded_at,
        "kind": table._meta.model_name,
        "defaults": json.dumps(defaults),
    }
    with connection.cursor() as cursor:
        superseded = 0
        if table.objects.exists():
            cursor.execute(_SUPERSEDE.format(**parts), values)
            superseded = cursor.rowcount
        cursor.execute(_ADD.format(columns=listed(""), **parts), values)
        return superseded, cursor.rowcount
