"""Starts, watches and stops this command's own child processes."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msats.site import health, presence
from registry.problems import Refused

logger = logging.getLogger(__name__)

_RESTART_SECONDS = 2
_MAX_FAILED_STARTS = 3

Role = tuple[str, ...]


class Children:
    """Child processes by role. Leaving the `with` block ends them, by force after the grace."""

    def __init__(self, *, grace_seconds: float) -> None:
        self._grace_seconds = grace_seconds
        self._running: dict[Role, tuple[subprocess.Popen, float]] = {}
        self.restarts = 0

    def __enter__(self) -> "Children":
        return self

    def keep(self, *role: str) -> None:
        """Start the role, or start it again if it has died."""
        if role in self._running:
            process, started = self._running[role]
            if process.poll() is None or time.monotonic() - started < _RESTART_SECONDS:
                return
            logger.warning(
                "The %s ended with status %s; restarting it", role[0], process.returncode
            )
            _kill_group(process)
            self.restarts += 1
        # -P and PYTHONPATH: the child must import this copy of the code, wherever we are run from.
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "msats.site.roles", str(os.getpid()), *role],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            stdin=subprocess.DEVNULL,
            # Logs go to standard error. Celery prints only banners here.
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._running[role] = (process, time.monotonic())

    def __exit__(self, *_: object) -> None:
        processes = [process for process, _ in self._running.values()]
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + self._grace_seconds
        try:
            for process in processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(0, deadline - time.monotonic()))
        finally:
            for process in processes:
                _kill_group(process)


def _kill_group(process: subprocess.Popen) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def check_broker() -> None:
    if not health.broker_answers():
        raise Refused("The broker does not answer. Check CELERY_BROKER_URL.")


@contextmanager
def workers() -> Iterator[Callable[[], None]]:
    """Yields a function to call while waiting on workers: it starts our own if none run."""
    check_broker()
    # A job that is cut off rolls back and is tried again, so there is nothing to wait for.
    with Children(grace_seconds=0) as children:

        def tend() -> None:
            if presence.WORKER not in presence.present():
                children.keep("worker")
                if children.restarts >= _MAX_FAILED_STARTS:
                    raise Refused("The workers keep dying; their errors are above.")

        tend()
        yield tend
