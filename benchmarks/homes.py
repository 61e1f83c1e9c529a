"""Runs and times the real commands, in a market of their own."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from secrets import token_hex
from typing import Any, NamedTuple

import psutil
import psycopg


class Cost(NamedTuple):
    seconds: float
    # The peak of its largest process.
    megabytes: float
    output: str = ""


class Peak(threading.Thread):
    """Watches the memory of a process and all its descendants."""

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self._process, self.megabytes = psutil.Process(pid), 0.0
        self.start()

    def run(self) -> None:
        with suppress(psutil.NoSuchProcess):
            while True:
                for each in (self._process, *self._process.children(recursive=True)):
                    with suppress(OSError, IndexError):
                        status = Path(f"/proc/{each.pid}/status").read_text()
                        kilobytes = int(status.split("VmHWM:")[1].split()[0])
                        self.megabytes = max(self.megabytes, kilobytes / 1024)
                time.sleep(0.25)


def timed(*arguments: object, environment: dict[str, str] | None = None, status: int = 0) -> Cost:
    """Run a Python module, which must exit with `status`."""
    command, started = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        peak = Peak(process.pid)
        output = process.communicate()[0]
    if process.returncode != status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return Cost(time.perf_counter() - started, peak.megabytes, output)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Home:
    def __init__(self, path: Path) -> None:
        self.path = path
        outside = ("MSATS_", "DATABASE_URL", "CELERY_")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(outside)}
        self.environment |= {"MSATS_HOME": str(path), "MSATS_HUB_REQUESTS_PER_MINUTE": "9999999"}

    def run(self, *arguments: object, status: int = 0) -> Cost:
        return timed("msats", *arguments, environment=self.environment, status=status)

    def call(self, function: str, *arguments: object) -> Any:
        """Call a function of `benchmarks.inside`, with Django set up for this market."""
        done = timed("benchmarks.inside", function, *arguments, environment=self.environment)
        return json.loads(done.output)

    @cached_property
    def database(self) -> psycopg.Connection[Any]:
        return psycopg.connect(self.call("addresses")["DATABASE_URL"], autocommit=True)

    def ask(self, query: str) -> Any:
        return next(self.database.execute(query))[0]

    def wait_for(self, query: str, answer: int, seconds: float = 600) -> None:
        deadline = time.monotonic() + seconds
        while self.ask(query) != answer:
            if time.monotonic() > deadline:
                raise SystemExit(f"{query} gave {self.ask(query)}, not {answer}")
            time.sleep(0.01)

    def rest(self) -> None:
        """Finish what the last step left PostgreSQL to do, so that the next does not pay for it."""
        self.database.execute("VACUUM ANALYZE")
        self.database.execute("CHECKPOINT")

    @contextmanager
    def running(self, *arguments: object, **changes: str) -> Iterator[Peak]:
        command = [sys.executable, "-m", *map(str, arguments)]
        environment = self.environment | changes
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
            try:
                yield Peak(process.pid)
            finally:
                process.terminate()

    @contextmanager
    def working(self, count: int) -> Iterator[list[Peak]]:
        """Workers that share nothing but the addresses of the database and the broker."""
        own = {"MSATS_SANDBOX": "1", "MSATS_WORKERS": "1", "MSATS_SECRET_KEY": token_hex(32)}
        shared = self.call("addresses") | own
        with ExitStack() as stack:
            peaks = [
                stack.enter_context(
                    self.running("msats", "worker", MSATS_HOME=f"{self.path}-{n}", **shared)
                )
                for n in range(count)
            ]
            present = (
                "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'msats-bulk-worker'"
            )
            self.wait_for(present, count)
            yield peaks

    @contextmanager
    def serving(self) -> Iterator[int]:
        """Our web server, with a bare view added to it. Yields its port."""
        with self.running("benchmarks.web", port := free_port()):
            for _ in range(600):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
