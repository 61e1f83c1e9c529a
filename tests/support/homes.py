"""Runs the real commands in their own processes, against a home of their own."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.support import empty_market, forked_commands
from tests.support.gateways import Gateway


def eventually(find, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Home:
    def __init__(self, name="home", **environment):
        self.folder = Path(tempfile.mkdtemp(prefix="msats-test-", dir="/tmp"))
        self.folder.chmod(0o711)
        self.path = self.folder / name
        self.environment = os.environ | {"MSATS_HOME": str(self.path), **environment}
        # Otherwise every command would compile the project again, for a fifth of its time.
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self._commands = forked_commands.Runner()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._commands.close()
        if Path(self.environment["MSATS_HOME"]).exists():
            self.run("stop")
        shutil.rmtree(self.folder)

    def prepare(self):
        empty_market.copy_to(self.path)
        return self

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "msats", *map(str, arguments)]
        return subprocess.Popen(
            command, env=self.environment, cwd=self.folder, text=True, **options
        )

    def run(self, *arguments, status=0):
        if self.environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH"):
            done = self._commands.run(list(map(str, arguments)), self.environment, self.folder, 180)
        else:
            done = self._run_in_a_new_python(arguments)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def _run_in_a_new_python(self, arguments):
        process = self.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        try:
            out, err = process.communicate(timeout=180)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    @contextmanager
    def serving(self, *flags):
        """Yields an HTTP client for `msats serve`, once it is ready."""
        port = free_port()
        self.server = self.start("serve", "--port", port, *flags)
        try:
            with httpx.Client(
                base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30
            ) as web:

                def ready():
                    assert self.server.poll() is None
                    with suppress(httpx.TransportError):
                        return web.get("/healthz").status_code == 200

                eventually(ready)
                yield web
        finally:
            self.server.terminate()
            self.server.wait(30)

    def gateway(self, web, participant):
        def request(method, url, body, headers):
            return web.request(method, url, content=body, headers=headers)

        return Gateway(participant, self.run("apikey", participant).stdout.strip(), request)
