"""What a write locks, by name. Only writes that name the same thing wait for each other.

An NMI's name is the NMI. Every lock lasts until its transaction ends.
"""

import zlib
from collections.abc import Iterable
from itertools import islice

from django.db import connection, models

# All that has no lock of its own, such as keys, accounts and settings. No long write takes it.
OTHER_RECORDS = "other records"

_BATCH = 50_000
_MAX_NAME = 200
# PostgreSQL holds only some thousands of advisory locks, so codes are spread over this many.
_CODE_LOCKS = 1024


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


def rely_on(codes: Iterable[str]) -> None:
    """Keep these from changing. Any number of writes may rely on a participant or a node."""
    _lock_codes("pg_advisory_xact_lock_shared", codes)


def change(codes: Iterable[str]) -> None:
    """Wait for the writes that rely on these, and keep out new ones."""
    _lock_codes("pg_advisory_xact_lock", codes)


def _lock_codes(function: str, codes: Iterable[str]) -> None:
    if numbers := sorted({zlib.crc32(code.encode()) % _CODE_LOCKS for code in codes}):
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT {function}(hashtextextended('code', n)) FROM unnest(%s::int[]) n",
                [numbers],
            )
