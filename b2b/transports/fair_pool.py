"""A fixed number of threads, shared among callers so that no one of them can take them all."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from django.conf import settings

# Reading a message takes up to forty times its size in memory, so those over this size have
# threads of their own, and few of them.
LARGE_BYTES = 1024**2
THREADS, LARGE_THREADS = 8, 2

_Result = TypeVar("_Result")


class NoThread(Exception):
    """No thread came free in time, and the work was not begun."""


class FairPool:
    """A caller gets another thread only while it holds fewer than are free.

    So of eight threads one caller takes at most four, and of two, one. The rest of its work waits
    here, holding no thread. A thread that comes free goes to the caller that holds fewest.
    """

    def __init__(self, size: int, *, wait_seconds: float) -> None:
        self._size, self.wait_seconds = size, wait_seconds
        self._changed = threading.Condition()
        # Each caller's work in order of arrival. The caller that was served last is last.
        self._waiting: dict[str, dict[Future, Callable[[], Any]]] = {}
        self._held = Counter[str]()
        self._began_at: dict[Future, float] = {}
        for _ in range(size):
            threading.Thread(target=self._keep_working, daemon=True).start()

    def submit(self, caller: str, work: Callable[[], _Result]) -> Future[_Result]:
        """For a caller that cannot block. It calls `give_up` once `wait_seconds` have passed."""
        future = Future[_Result]()
        with self._changed:
            self._waiting.setdefault(caller, {})[future] = work
            self._changed.notify()
        return future

    def give_up(self, caller: str, future: Future) -> None:
        """Fail the future with NoThread, unless its work has begun."""
        with self._changed:
            if not self._waiting.get(caller, {}).pop(future, None):
                return
            if not self._waiting[caller]:
                del self._waiting[caller]
        future.set_exception(NoThread())

    def run(
        self, caller: str, work: Callable[[], _Result], *, wait_seconds: float | None = None
    ) -> _Result:
        """Wait for a thread, and then for the work's result. Raises NoThread."""
        future = self.submit(caller, work)
        wait([future], wait_seconds or self.wait_seconds)
        self.give_up(caller, future)
        return future.result()

    def is_stuck(self) -> bool:
        """Whether every thread has been at one piece of work for longer than any caller waits."""
        with self._changed:
            began = list(self._began_at.values())
        return len(began) == self._size and time.monotonic() - max(began) > self.wait_seconds

    def _next_caller(self) -> str | None:
        caller = min(self._waiting, key=self._held.__getitem__, default=None)
        free = self._size - len(self._began_at)
        return caller if caller is not None and self._held[caller] < free else None

    def _keep_working(self) -> None:
        while True:
            self._work_once()

    def _work_once(self) -> None:
        with self._changed:
            while (caller := self._next_caller()) is None:
                self._changed.wait()
            own = self._waiting.pop(caller)
            work = own.pop(future := next(iter(own)))
            if own:
                self._waiting[caller] = own
            self._held[caller] += 1
            self._began_at[future] = time.monotonic()
            if self._next_caller() is not None:
                self._changed.notify()
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        with self._changed:
            self._held -= Counter([caller])
            del self._began_at[future]


class Pools:
    """A server's threads: most for ordinary work, and a few for large bodies."""

    def __init__(self) -> None:
        self.ordinary = FairPool(THREADS, wait_seconds=settings.THREAD_WAIT_SECONDS)
        # Each of these takes seconds, and a sender may well post several at once.
        self.large = FairPool(LARGE_THREADS, wait_seconds=3 * settings.THREAD_WAIT_SECONDS)

    def for_size(self, size: int) -> FairPool:
        return self.large if size > LARGE_BYTES else self.ordinary
