"""Which workers and schedulers are alive, on any machine.

Each keeps a heartbeat under its role's name. That ends when it does, so nothing can go stale.
"""

from django.db import connection

from msats.site.processes import heartbeat

WORKER = "msats-worker"
BULK_WORKER = "msats-bulk-worker"
SCHEDULER = "msats-scheduler"


def announce(name: str) -> None:
    heartbeat.start(name, connection.get_connection_params())


def present() -> set[str]:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT application_name FROM pg_stat_activity"
            " WHERE datname = current_database() AND application_name = ANY(%s)",
            [[WORKER, BULK_WORKER, SCHEDULER]],
        )
        return {name for (name,) in cursor}
