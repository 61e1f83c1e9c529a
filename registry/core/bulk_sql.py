"""Reads and writes that the ORM does slowly or not at all."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from django.db import connection, models, transaction
from django.db.models import Lookup
from psycopg.types.json import Jsonb

_Row = TypeVar("_Row", bound=models.Model)

# Below this, or a quarter of the table, the planner's old statistics are as good as new ones.
_ANALYSE_FROM = 5000


@models.Field.register_lookup
class AnyOf(Lookup):
    """`column__any=values`: like `__in`, but one array parameter however many values there are."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        return f"{column} = ANY(%s)", (*params, list(self.rhs))


def ask(sql: str, *parameters: Any) -> Any:
    """The first value of a query's first row, or None."""
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return next(iter(cursor.fetchone() or ()), None)


def select(model: type[_Row], where: str, *parameters: Any) -> list[_Row]:
    """For a query that every message makes, of a table with no JSON."""
    names = [field.attname for field in model._meta.fields]
    columns = ", ".join(map(connection.ops.quote_name, names))
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {columns} FROM {model._meta.db_table} WHERE {where}", parameters)
        return [model.from_db(connection.alias, names, row) for row in cursor]


def _column(field: models.Field, rows: Sequence[models.Model]) -> list[Any]:
    for row in rows if field.is_relation else ():
        # What it points to may have been given its ID since.
        if vars(row)[field.attname] is None and (other := getattr(row, field.name)):
            vars(row)[field.attname] = other.pk
    values = [vars(row)[field.attname] for row in rows]
    if isinstance(field, models.JSONField):
        dumps = partial(json.dumps, cls=field.encoder)
        return [Jsonb(each, dumps) for each in values]
    return values


def create(rows: Sequence[models.Model]) -> None:
    """Insert new rows of one table and give them their IDs, with no SQL compiled for each value."""
    if not rows:
        return
    model, table = type(rows[0]), rows[0]._meta.db_table
    fields = [field for field in model._meta.fields if not field.primary_key]
    names, columns = [field.attname for field in fields], [_column(f, rows) for f in fields]
    if len(rows) == 1:
        listed, marks = ", ".join(map(connection.ops.quote_name, names)), ", %s" * len(names)
        insert = f"INSERT INTO {table} ({listed}) VALUES ({marks[2:]}) RETURNING id"
        ids = [ask(insert, *(column[0] for column in columns))]
    else:
        sequence = "(SELECT pg_get_serial_sequence(%s, 'id')::regclass)"
        drawn = f"SELECT array_agg(nextval({sequence})) FROM generate_series(1, %s)"
        ids = ask(drawn, table, len(rows))
        copy_rows(model, ["id", *names], zip(ids, *columns, strict=True))
    for row, number in zip(rows, ids, strict=True):
        row.pk, row._state.adding, row._state.db = number, False, connection.alias


def copy_rows(
    model: type[models.Model],
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    into: str = "",
) -> int:
    """Insert rows by binary COPY, and return how many. Making `rows` must not run a query.

    `into` names a temporary table with the model's columns, to fill in its place.
    """
    fields = {field.attname: field for field in model._meta.fields}
    quote = connection.ops.quote_name
    table, columns = quote(into or model._meta.db_table), ", ".join(map(quote, names))
    count = 0
    with connection.cursor() as cursor, connection.wrap_database_errors:
        with cursor.copy(f"COPY {table} ({columns}) FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([str(fields[name].db_type(connection)).split("(")[0] for name in names])
            for row in rows:
                copy.write_row(row)
                count += 1
        if count >= _ANALYSE_FROM and model._meta.auto_field and not into:
            cursor.execute("SELECT reltuples FROM pg_class WHERE oid = %s::regclass", [table])
            if count > cursor.fetchone()[0] / 4:
                analyse(model)
    return count


def create_temporary(name: str, model: type[models.Model], names: Sequence[str]) -> None:
    """An empty table with some of a model's columns, which lasts as long as the transaction."""
    columns = ", ".join(map(connection.ops.quote_name, names))
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TEMPORARY TABLE {name} ON COMMIT DROP"
            f" AS SELECT {columns} FROM {model._meta.db_table} WITH NO DATA"
        )


def analyse(*tables: type[models.Model]) -> None:
    """Passes over a table that another load has analysed, and so holds until it commits."""
    with connection.cursor() as cursor:
        for each in tables:
            table = connection.ops.quote_name(each._meta.db_table)
            cursor.execute(f"ANALYZE (SKIP_LOCKED) {table}")


@contextmanager
def consistent_snapshot() -> Iterator[None]:
    """Writers go on, unseen. Inside another transaction, the view is that one's."""
    is_outermost = not connection.in_atomic_block
    with transaction.atomic(), connection.cursor() as cursor:
        if is_outermost:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
