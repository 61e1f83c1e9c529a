"""Runs a command in a new process that has the large libraries imported already.

Importing is most of a command's time. So a home's later commands also share one import of the
project, while its environment stays the same. The servers and earlier releases start
Python in the usual way.
"""

import atexit
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(
    [
        *("django.contrib.admin", "django.core.management", "django.db.migrations.executor"),
        *("celery.app.base", "celery.apps.worker", "kombu.transport.redis"),
        *("django.contrib.auth.hashers", "django.core.mail", "django.db.backends.postgresql.base"),
        *("celery.app.task", "celery.app.amqp", "celery.bin.celery", "celery.concurrency.prefork"),
        *("celery.worker.consumer", "holidays.countries.australia", "httpx", "rich.progress"),
        *("lxml.etree", "numpy", "psutil", "psycopg", "pyarrow.compute", "pyarrow.csv"),
    ]
)


# These choose for themselves whether, or with what settings, Django is set up.
_NEED_A_FRESH_START = {
    *("serve", "web", "worker", "scheduler", "check", "migrate", "showmigrations"),
    *("validate", "xsd", "backup", "residue", "examples", "stop"),
}


class Runner:
    """Runs one home's commands."""

    def __init__(self):
        self._loaded, self._pipe, self._environment = None, None, None
        self._is_busy = threading.Lock()

    def run(self, arguments, environment, folder, seconds):
        # The settings hold the home's secret key, which its first command makes.
        has_settings = Path(folder, environment["MSATS_HOME"], "secret-key").exists()
        may_share = has_settings and _NEED_A_FRESH_START.isdisjoint(arguments[:1])
        with tempfile.TemporaryDirectory() as name:
            outputs = Path(name, "out"), Path(name, "err")
            command = (arguments, environment, folder, outputs)
            if may_share and self._is_busy.acquire(blocking=False):
                try:
                    status = self._fork_from_loaded(command, seconds)
                finally:
                    self._is_busy.release()
            else:
                status = _start_afresh(command, seconds)
            out, err = (each.read_text() for each in outputs)
        return subprocess.CompletedProcess(arguments, status, out, err)

    def _fork_from_loaded(self, command, seconds):
        _, environment, folder, _ = command
        if environment != self._environment:
            self.close()
            self._pipe, theirs = _PROCESSES.Pipe()
            self._loaded = _PROCESSES.Process(target=_load, args=(theirs, environment, folder))
            self._loaded.start()
            theirs.close()
            self._environment = dict(environment)
        try:
            self._pipe.send(command)
            child = self._pipe.recv()
        except (EOFError, ConnectionError):
            # The settings were refused, and the command must say so itself.
            self.close()
            return _start_afresh(command, seconds)
        if not self._pipe.poll(seconds):
            os.kill(child, signal.SIGKILL)
        return self._pipe.recv()

    def close(self):
        if self._loaded:
            self._pipe.close()
            self._loaded.kill()
            self._loaded.join()
        self._loaded = self._pipe = self._environment = None


def _start_afresh(command, seconds):
    process = _PROCESSES.Process(target=_be_msats, args=command)
    process.start()
    try:
        process.join(seconds)
    finally:
        process.kill()
    return process.exitcode


def _enter(environment, folder):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.dont_write_bytecode = False


def _load(pipe, environment, folder):
    """Set Django up once, and then fork for each command that is sent."""
    _enter(environment, folder)
    from msats.site import startup

    startup.setup_django()
    with suppress(EOFError):
        while command := pipe.recv():
            child = multiprocessing.get_context("fork").Process(target=_be_msats, args=command)
            child.start()
            pipe.send(child.pid)
            child.join()
            pipe.send(child.exitcode)


def _be_msats(arguments, environment, folder, outputs):
    _enter(environment, folder)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["msats", *arguments]
    try:
        runpy.run_module("msats", run_name="__main__")
    finally:
        atexit._run_exitfuncs()
