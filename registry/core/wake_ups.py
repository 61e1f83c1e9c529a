"""Sends wake-ups through the broker. Any may be lost, since the sweeper finds their work again."""

import logging
import os
import queue
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

logger = logging.getLogger(__name__)

_MAX_UNSENT = 1000


@dataclass(frozen=True)
class WakeUp:
    # A Celery task, or its signature.
    task: Any
    args: tuple[Any, ...]
    # In seconds. Only a sweep's wake-ups lapse.
    expires: float | None


_unsent: queue.Queue[WakeUp] | None = None


def send_in_background() -> None:
    """For a server, so that a slow or silent broker never holds up an answer.

    A command sends its own, since it may exit or fork at any moment.
    """
    if _unsent is None:
        _start_sender()
        # A web server may fork after it has loaded us, and a thread is not copied.
        os.register_at_fork(after_in_child=_start_sender)


def _start_sender() -> None:
    global _unsent
    _unsent = queue.Queue(_MAX_UNSENT)
    threading.Thread(target=_keep_sending, args=[_unsent], daemon=True).start()


def send(wake_up: WakeUp) -> None:
    if _unsent is None:
        _publish(wake_up)
    else:
        with suppress(queue.Full):
            _unsent.put_nowait(wake_up)


def _keep_sending(unsent: queue.Queue[WakeUp]) -> None:
    while True:
        if not _publish(unsent.get()):
            # Each of those that gathered meanwhile would wait as long, and fail too.
            for _ in range(unsent.qsize()):
                unsent.get()


def _publish(wake_up: WakeUp) -> bool:
    try:
        wake_up.task.apply_async(wake_up.args, retry=False, expires=wake_up.expires)
    # Each broker's client has errors of its own, and none may spoil a committed answer.
    except Exception as error:
        name = wake_up.task.name
        logger.warning("Could not wake a worker for %s: %s", name, type(error).__name__)
        return False
    return True
