"""Batch reads and writes that the ORM does slowly or not at all."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import connection, models
from django.db.models import Lookup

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


def copy_rows(
    model: type[models.Model], names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> int:
    """Insert rows by binary COPY, and return how many. Making `rows` must not run a query."""
    fields = {field.attname: field for field in model._meta.fields}
    quote = connection.ops.quote_name
    table, columns = quote(model._meta.db_table), ", ".join(map(quote, names))
    count = 0
    with connection.cursor() as cursor, connection.wrap_database_errors:
        with cursor.copy(f"COPY {table} ({columns}) FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([str(fields[name].db_type(connection)).split("(")[0] for name in names])
            for row in rows:
                copy.write_row(row)
                count += 1
        if count >= _ANALYSE_FROM and model._meta.auto_field:
            cursor.execute("SELECT reltuples FROM pg_class WHERE oid = %s::regclass", [table])
            if count > cursor.fetchone()[0] / 4:
                analyse(model)
    return count


def analyse(*tables: type[models.Model]) -> None:
    with connection.cursor() as cursor:
        for each in tables:
            cursor.execute(f"ANALYZE {connection.ops.quote_name(each._meta.db_table)}")
