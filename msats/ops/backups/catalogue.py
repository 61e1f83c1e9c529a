"""Our tables as the database has them, which before an upgrade is not as the models do."""

from django.apps import apps
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

from msats.ops.database import rows

MIGRATIONS = "django_migrations"


def tables() -> dict[str, list[str]]:
    """Each one's columns. The database may hold other programs' tables too."""
    ours = tuple({model._meta.db_table.partition("_")[0] + "_" for model in apps.get_models()})
    found = rows(
        "SELECT relname::text, array_agg(attname::text ORDER BY attnum)"
        " FROM pg_class c JOIN pg_attribute ON attrelid = c.oid"
        " WHERE relkind IN ('r', 'p') AND NOT relispartition AND pg_table_is_visible(c.oid)"
        " AND attnum > 0 AND NOT attisdropped AND attgenerated = '' GROUP BY 1 ORDER BY 1"
    )
    return {
        name: columns for name, columns in found if name.startswith(ours) and name != MIGRATIONS
    }


def partitions(table_names: list[str]) -> list[list[str]]:
    found = rows(
        "SELECT relname::text, inhparent::regclass::text, pg_get_expr(relpartbound, oid)"
        " FROM pg_class JOIN pg_inherits ON inhrelid = oid"
        " WHERE inhparent = ANY(%s::regclass[]) ORDER BY 1",
        table_names,
    )
    return [list(each) for each in found]


def sequences(columns_by_table: dict[str, list[str]]) -> dict[str, str]:
    """The sequence that numbers each table's rows, quoted for SQL."""
    numbered = [name for name, columns in columns_by_table.items() if "id" in columns]
    found = rows("SELECT t, pg_get_serial_sequence(t, 'id') FROM unnest(%s::text[]) t", numbered)
    return {table: sequence for table, sequence in found if sequence}


def migrations() -> dict[str, str]:
    """Each application's last applied migration."""
    return dict(sorted(MigrationRecorder(connection).applied_migrations()))


def use_portable_text() -> None:
    """Whatever the server's own settings, until the transaction ends."""
    rows("SET LOCAL DateStyle = 'ISO, YMD'")
    rows("SET LOCAL IntervalStyle = 'iso_8601'")
    rows("SET LOCAL extra_float_digits = 3")
    rows("SET LOCAL statement_timeout = 0")
