"""Sends wake-ups through the broker. Any may be lost, since the sweeper finds their work again."""

import logging
import os
import queue
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kombu.exceptions import ChannelError

logger = logging.getLogger(__name__)

_MAX_UNSENT = 1000
_FIRST_GAP_SECONDS = 4
# Work that no sweep has found for this long is done, so the next of its name is new work.
_FORGET_SECONDS = 10


@dataclass(frozen=True)
class WakeUp:
    # A Celery task, or its signature.
    task: Any
    args: tuple[Any, ...]
    # In seconds. Only a sweep's wake-ups lapse.
    expires: float | None


@dataclass(frozen=True)
class _Swept:
    """Work for which a sweep has sent a wake-up."""

    found_at: float
    sent_at: float
    gap: float


_unsent: queue.Queue[WakeUp] | None = None
# By task name and arguments, the least recently found first.
_swept: dict[tuple[Any, ...], _Swept] = {}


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
        if wake_up.expires is None or _is_worth_sending(wake_up, wake_up.expires):
            wake_up.task.apply_async(wake_up.args, retry=False, expires=wake_up.expires)
    # Each broker's client has errors of its own, and none may spoil a committed answer.
    except Exception as error:
        name = wake_up.task.name
        logger.warning("Could not wake a worker for %s: %s", name, type(error).__name__)
        return False
    return True


def _is_worth_sending(wake_up: WakeUp, expires: float) -> bool:
    """Sweeps find the same work every few seconds, and the broker keeps even lapsed wake-ups.

    If the task's queue is empty, the last one has been taken or lost. Otherwise it may still be
    waiting behind busy workers, so the gap before another doubles, up to the time that one lasts.
    """
    key, now = (wake_up.task.name, *wake_up.args), time.monotonic()
    while _swept and now - _swept[oldest := next(iter(_swept))].found_at > _FORGET_SECONDS:
        del _swept[oldest]
    last = _swept.pop(key, None)
    if not last or _has_empty_queue(wake_up.task):
        _swept[key] = _Swept(now, now, _FIRST_GAP_SECONDS)
        return True
    if now - last.sent_at >= last.gap:
        _swept[key] = _Swept(now, now, min(2 * last.gap, expires))
        return True
    _swept[key] = _Swept(now, last.sent_at, last.gap)
    return False


def _has_empty_queue(task: Any) -> bool:
    name = task.app.amqp.router.route({}, task.name)["queue"].name
    with task.app.pool.acquire(block=True) as broker:
        try:
            return not broker.default_channel.queue_declare(name, passive=True).message_count
        # Redis has no such thing as an empty list.
        except ChannelError:
            return True
