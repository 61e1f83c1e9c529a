"""Ends a role that has lost what it depends on. Its work rolls back, and is found again."""

import logging
import os
import signal
import threading
import time
from typing import Any

logger = logging.getLogger(__name__)


def _end() -> None:
    # Each role has a process group of its own.
    os.killpg(0, signal.SIGKILL)


def hold(parent: int) -> None:
    """So that no orphan keeps a port, or goes on working."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        _end()

    threading.Thread(target=watch, daemon=True).start()


def hold_broker(broker: Any) -> None:
    """If Redis goes as a task is acknowledged, Celery 5.7 misses that and never takes another."""
    if broker.transport.driver_type != "redis":
        return
    broker.ensure_connection(interval_start=0.5, interval_step=0)
    line = broker.default_channel.client.connection_pool.get_connection()

    def watch() -> None:
        try:
            while True:
                line.send_command("PING", check_health=False)
                line.read_response()
                time.sleep(0.5)
        finally:
            logger.warning("Lost the broker; starting afresh")
            _end()

    threading.Thread(target=watch, daemon=True).start()


def load_application(target: str) -> Any:
    """Runs in the web server's own child."""
    hold(os.getppid())
    from msats.site.wsgi import application

    return application
