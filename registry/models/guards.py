"""What the database itself refuses of a Dated table, whoever writes to it."""

from typing import Any

from django.db import models
from django.db.models import F, Q

# An exclusion constraint would say this in one line, but on a load of 250,000 roles its GiST
# index took over 30 times as long as a plain one. This looks once at each statement's new rows.
# Our own writes have locked their keys, so they go on together. Any other writer takes turns with
# them all, which keeps the check sound. The OFFSET stops the planner from reading the whole table
# for each batch of a large load.
_SQL = """
CREATE FUNCTION {name}_overlap() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE clash text;
BEGIN
    IF current_setting('msats.writing', true) = 'on' THEN
        PERFORM pg_advisory_xact_lock_shared(hashtextextended('{table}', 0));
    ELSE
        PERFORM pg_advisory_xact_lock(hashtextextended('{table}', 0));
    END IF;
    EXECUTE 'SELECT min(concat_ws('' '', {new_key})) FROM new_rows n
        WHERE n.superseded_at IS NULL AND EXISTS (
            SELECT FROM {table} o WHERE ({key}) = ({new_key}) AND o.superseded_at IS NULL
            AND o.id <> n.id AND o.from_date <= n.to_date AND o.to_date >= n.from_date OFFSET 0
        )' INTO clash;
    IF clash IS NOT NULL THEN
        RAISE exclusion_violation USING MESSAGE = '{table} has rows that overlap for ' || clash;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER no_overlap AFTER INSERT ON {table} REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION {name}_overlap();

CREATE FUNCTION {name}_rewrite() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'UPDATE' AND OLD.superseded_at IS NULL THEN
        OLD.superseded_at := NEW.superseded_at;
        IF OLD IS NOT DISTINCT FROM NEW THEN
            RETURN NEW;
        END IF;
    END IF;
    RAISE restrict_violation USING MESSAGE = 'rows of {table} can only be superseded';
END $$;
CREATE TRIGGER no_rewrite BEFORE UPDATE OR DELETE ON {table}
    FOR EACH ROW EXECUTE FUNCTION {name}_rewrite()
"""


class HistoryGuard(models.BaseConstraint):
    """No two believed rows of a key share a day, and no row is altered or deleted."""

    def __init__(self, *, name: str, key: tuple[str, ...]) -> None:
        super().__init__(name=name)
        self.key = tuple(key)

    def constraint_sql(self, model: Any, schema_editor: Any) -> Any:
        schema_editor.deferred_sql.append(self.create_sql(model, schema_editor))

    def create_sql(self, model: Any, schema_editor: Any) -> Any:
        return _SQL.format(
            name=self.name,
            table=model._meta.db_table,
            key=", ".join(self.key),
            new_key=", ".join(f"n.{column}" for column in self.key),
        )

    def remove_sql(self, model: Any, schema_editor: Any) -> Any:
        return f"DROP FUNCTION {self.name}_overlap, {self.name}_rewrite CASCADE"

    def validate(self, *args: Any, **kwargs: Any) -> None:
        """Forms never save these rows, so there is nothing to check ahead of the database."""

    def deconstruct(self) -> Any:
        path, args, kwargs = super().deconstruct()
        return path, args, {**kwargs, "key": self.key}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HistoryGuard) and self.deconstruct() == other.deconstruct()


def history_indexes(table: str, *columns: str) -> list[models.Index]:
    """For looking up a key, and for reading changes in order.

    Where one NMI may have very many keys, give the whole key as "nmi serial". Otherwise the guard
    would compare each of that NMI's rows with all its others.
    """
    return [
        *(
            models.Index(name=f"{table}_{'_'.join(names)}"[:30], fields=names)
            for names in map(str.split, columns)
        ),
        models.Index(name=f"{table}_recorded", fields=["recorded_at", "id"]),
        models.Index(
            name=f"{table}_superseded",
            fields=["superseded_at", "id"],
            condition=Q(superseded_at__isnull=False),
        ),
    ]


def history_constraints(table: str, *key: str) -> list[models.BaseConstraint]:
    return [
        models.CheckConstraint(
            name=f"{table}_dates_in_order", condition=Q(from_date__lte=F("to_date"))
        ),
        models.CheckConstraint(
            name=f"{table}_times_in_order", condition=Q(recorded_at__lte=F("superseded_at"))
        ),
        HistoryGuard(name=f"{table}_history", key=key),
    ]
