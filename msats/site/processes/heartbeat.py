"""Frees the locks of a process that is suspended, or whose machine is lost.

Each process keeps one connection for a heartbeat, which PostgreSQL closes if it falls silent. Every
other process's heartbeat then ends the silent one's working connections. A time-out on those could
not do this: a live load is often idle in its transaction, and a suspended one may be inside COPY.
"""

import logging
import os
import re
import secrets
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import psycopg

from msats.site import environment
from registry.core import waits

logger = logging.getLogger(__name__)

_SILENT_SECONDS = environment.whole_number("MSATS_SILENT_SECONDS", 12)
_BEAT_SECONDS = _SILENT_SECONDS / 6
# A process is given up once this many looks in a row have not found its heartbeat.
_LOOKS = 3
_NO_CONNECTION_LEFT = re.compile("too many (clients|connections)|connection slots")
_WORKING, _BEATING = "msats ", "msats-heartbeat "
_HOLDING_WITH_NO_HEARTBEAT = f"""
SELECT pid FROM pg_stat_activity working
WHERE starts_with(application_name, '{_WORKING}')
AND usename = session_user AND datname = current_database()
AND state_change < clock_timestamp() - make_interval(secs => %s)
AND NOT EXISTS (
    SELECT FROM pg_stat_activity WHERE application_name
    = '{_BEATING}' || split_part(working.application_name, ' ', 2)
)
AND (xact_start IS NOT NULL OR pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory'))
"""

# Each process's name among those of every machine. A fork has a new ID, and so takes its own.
_names: dict[int, str] = {}


def on_connected(*, connection: Any, **_: Any) -> None:
    """Name a working connection after its process, and give it its limit for locks."""
    new = secrets.token_hex(6)
    if (name := _names.setdefault(os.getpid(), new)) == new:
        parameters, missed = connection.get_connection_params(), dict[int, int]()
        # Most commands have ended before it first connects.
        start(_BEATING + name, parameters, partial(_free_the_silent, missed), delay=_BEAT_SECONDS)
    connection.connection.execute(f"SET application_name = '{_WORKING}{name}'; {waits.limit_sql()}")


def start(
    name: str,
    parameters: dict[str, Any],
    beat: Callable[[psycopg.Connection], object] = lambda own: own.execute("SELECT"),
    *,
    delay: float = 0,
) -> None:
    """Keep a connection of this name for as long as this process runs."""

    def keep_beating() -> None:
        time.sleep(delay)
        named: dict[str, Any] = parameters | {"application_name": name}
        while True:
            try:
                with psycopg.connect(**named, autocommit=True) as own:
                    own.execute(f"SET idle_session_timeout = {round(_SILENT_SECONDS * 1000)}")
                    while True:
                        beat(own)
                        time.sleep(_BEAT_SECONDS)
            except psycopg.Error as error:
                if _NO_CONNECTION_LEFT.search(str(error)):
                    logger.warning("The database has no connection left for a heartbeat")
            time.sleep(_BEAT_SECONDS / 2)

    threading.Thread(target=keep_beating, daemon=True).start()


def _free_the_silent(missed: dict[int, int], own: psycopg.Connection) -> None:
    """`missed` counts the looks in a row that have found each connection with no heartbeat."""
    found = own.execute(_HOLDING_WITH_NO_HEARTBEAT, [_SILENT_SECONDS])
    counts = {pid: missed.get(pid, 0) + 1 for (pid,) in found}
    missed.clear()
    missed.update(counts)
    for pid in (pid for pid, count in counts.items() if count >= _LOOKS):
        logger.warning("Ending a connection whose process has stopped answering")
        own.execute("SELECT pg_terminate_backend(%s)", [pid])
