"""What a write locks, by name. Only writes that name the same thing wait for each other.

An NMI's name is the NMI. Every lock lasts until its transaction ends.
"""

import time
import zlib
from collections.abc import Collection, Iterable
from itertools import islice

from django.db import OperationalError, connection, models, transaction

from registry.core import bulk_sql, waits

# All that has no lock of its own, such as keys, accounts and settings. No load takes it.
OTHER_RECORDS = "other records"

_BATCH = 50_000
_MAX_NAME = 200
# PostgreSQL holds only some thousands of advisory locks, so codes are spread over this many.
_CODE_LOCKS = 1024
_TRY_SECONDS = 0.2


class Lock(models.Model):
    """A row to lock. A load needs one for each NMI, and only row locks can be so many.

    It says nothing, so the table is unlogged and a backup leaves it empty.
    """

    name = models.TextField(primary_key=True, db_collation="C")

    class Meta:
        default_permissions = ()


def take(names: Iterable[str]) -> None:
    """Lock these against every other writer. Each batch goes in order, to avoid deadlocks."""
    remaining = iter(names)
    while batch := sorted({name[:_MAX_NAME] for name in islice(remaining, _BATCH)}):
        with connection.cursor() as cursor:
            # This locks the rows that it finds, and does not write them again.
            cursor.execute(
                "INSERT INTO registry_lock SELECT unnest(%s::text[])"
                " ON CONFLICT (name) DO UPDATE SET name = excluded.name WHERE false",
                [batch],
            )


def in_use(names: Collection[str]) -> set[str]:
    """Those that another write has locked just now. Ask outside any write of your own."""
    mine = "SELECT name FROM registry_lock WHERE name = ANY(%s)"
    found = bulk_sql.ask(
        f"WITH free AS MATERIALIZED ({mine} FOR UPDATE SKIP LOCKED)"
        f" SELECT array_agg(name) FROM ({mine} EXCEPT SELECT name FROM free) held",
        *[list(names)] * 2,
    )
    return set(found or ())


def rely_on(codes: Iterable[str]) -> None:
    """Keep these from changing. Any number of writes may rely on a participant or a node."""
    _lock_codes("pg_advisory_xact_lock_shared", codes)


def change(codes: Iterable[str]) -> None:
    """Wait for the writes that rely on these, and keep out new ones."""
    if not (codes := list(codes)):
        return
    # New writes queue behind one that is waiting, so one that may wait long stands aside often.
    deadline = time.monotonic() + waits.limit() - waits.SERVER_SECONDS
    while time.monotonic() < deadline:
        try:
            with waits.at_most(_TRY_SECONDS), transaction.atomic():
                _lock_codes("pg_advisory_xact_lock", codes)
            return
        except OperationalError as error:
            if not waits.is_busy(error):
                raise
        time.sleep(4 * _TRY_SECONDS)
    with waits.at_most(min(waits.limit(), waits.SERVER_SECONDS)), transaction.atomic():
        _lock_codes("pg_advisory_xact_lock", codes)


def _lock_codes(function: str, codes: Iterable[str]) -> None:
    if numbers := sorted({zlib.crc32(code.encode()) % _CODE_LOCKS for code in codes}):
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT {function}(hashtextextended('code', n)) FROM unnest(%s::int[]) n",
                [numbers],
            )
