"""Builds a market once in each worker, and then copies its rows into each test that wants it."""

from functools import wraps
from typing import NamedTuple

from django.db import connection, transaction

from msats.ops.backups import catalogue
from registry.core import audit, clock
from registry.core.history import Clock
from registry.core.locks import Lock

_CLOCK = Clock._meta.db_table


class _Recording(NamedTuple):
    partitions: list
    rows: dict
    last_night: object
    ended_at: object


def replayed(build):
    """For a function that fills an empty market, the same way whenever its arguments are the same.

    It must change nothing but the database, and return nothing. In a market that is not empty it
    simply runs. Sequences are never rolled back, so later rows cannot clash with the copied IDs.
    """
    recordings = {}

    @wraps(build)
    def replay(*arguments, **options):
        key = (arguments, tuple(options.items()))
        if not audit.market_is_empty():
            build(*arguments, **options)
        elif recording := recordings.get(key):
            _play(recording)
        else:
            recordings[key] = _record(lambda: build(*arguments, **options))

    return replay


def _contents():
    """Each table's rows, by the table and its columns as COPY names them."""
    found, quote = {}, connection.ops.quote_name
    with connection.connection.cursor() as cursor:
        for table, columns in catalogue.tables().items():
            if table not in (_CLOCK, Lock._meta.db_table):
                names = ", ".join(map(quote, columns))
                with cursor.copy(f"COPY (SELECT {names} FROM {table}) TO STDOUT") as copy:
                    found[f"{table} ({names})"] = b"".join(copy)
    return found


def _partitions():
    return catalogue.partitions(list(catalogue.tables()))


def _record(build):
    before = _contents()
    build()
    rows = {target: text for target, text in _contents().items() if text != before[target]}
    if any(before[target] for target in rows):
        # Copying can only add rows, so it cannot stand for a change to those that were there.
        return None
    return _Recording(_partitions(), rows, clock.last_night(), clock.now())


def _play(recording):
    with transaction.atomic(), connection.connection.cursor() as cursor:
        clock.stamp()
        for name, table, bounds in recording.partitions:
            cursor.execute(f"CREATE TABLE IF NOT EXISTS {name} PARTITION OF {table} {bounds}")
        for target, text in recording.rows.items():
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                copy.write(text)
        # The clock ticks on from where the building left it, however long ago that was.
        clock.set_to(recording.ended_at)
        clock.mark_night(recording.last_night)
