"""Adds a month's partition of IntervalDay when its first readings come."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import psycopg
from django.db import connection

from msats.mdm.models import IntervalDay
from registry.core import bulk_sql

_TABLE = IntervalDay._meta.db_table


def add_missing(months: Iterable[date]) -> None:
    """`months` are given by their first days."""
    names = {f"{_TABLE}_{month:%Y_%m}": month for month in months}
    missing = "SELECT array_agg(n) FROM unnest(%s::text[]) n WHERE to_regclass(n) IS NULL"
    if not (wanted := {name: names[name] for name in bulk_sql.ask(missing, list(names)) or ()}):
        return
    # On a connection of their own, or every other delivery would wait for this write to commit.
    # If that cannot be had, or this very transaction is in its way, they are made here after all.
    parameters = connection.get_connection_params()
    # The name shows whose it is, should this process be suspended.
    parameters["application_name"] = bulk_sql.ask("SHOW application_name")
    with suppress(psycopg.OperationalError), psycopg.connect(**parameters) as own:
        own.execute("SET lock_timeout = '200ms'")
        _add(own.cursor(), wanted)
    with connection.cursor() as cursor:
        _add(cursor, wanted)


def _add(cursor: Any, months: dict[str, date]) -> None:
    for name, first in sorted(months.items()):
        # A query of the catalogue sees what another connection has just committed.
        exists = "SELECT FROM pg_class WHERE relname = %s AND pg_table_is_visible(oid)"
        if cursor.execute(exists, [name]).fetchone() is None:
            cursor.execute(f"LOCK TABLE ONLY {_TABLE} IN SHARE UPDATE EXCLUSIVE MODE")
        if cursor.execute(exists, [name]).fetchone() is None:
            end = (first + timedelta(days=31)).replace(day=1)
            # Attaching takes a weaker lock than CREATE ... PARTITION OF, so runs keep reading.
            cursor.execute(f"CREATE TABLE {name} (LIKE {_TABLE} INCLUDING ALL)")
            cursor.execute(
                f"ALTER TABLE {_TABLE} ATTACH PARTITION {name}"
                f" FOR VALUES FROM ('{first}') TO ('{end}')"
            )
        # Taking a new lock makes this connection read the table's list of partitions again.
        cursor.execute(f"LOCK TABLE {name} IN ROW EXCLUSIVE MODE")
