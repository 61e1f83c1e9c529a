"""Which workers and schedulers are alive, on any machine.

Each holds a named database connection, which ends when it does, so there is nothing to go stale.
"""

import threading
import time
from contextlib import suppress

import psycopg
from django.db import connection

WORKER = "msats-worker"
SCHEDULER = "msats-scheduler"


def announce(name: str) -> None:
    parameters = connection.get_connection_params()
    parameters["application_name"] = name

    def stay() -> None:
        while True:
            with suppress(psycopg.Error), psycopg.connect(**parameters, autocommit=True) as held:
                while held.execute("SELECT 1"):
                    time.sleep(2)
            time.sleep(1)

    threading.Thread(target=stay, daemon=True).start()


def present() -> set[str]:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT application_name FROM pg_stat_activity"
            " WHERE datname = current_database() AND application_name = ANY(%s)",
            [[WORKER, SCHEDULER]],
        )
        return {name for (name,) in cursor}
