"""The real web server, whose application here gives downloads larger than any network buffer."""

import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import httpx
import pytest

from tests.support.homes import eventually, free_port

pytestmark = pytest.mark.xdist_group("slow downloads")

SERVER = """
import sys
import time
from msats.site.processes import roles, watchdog

def application(environ, start_response):
    start_response("200 OK", [])
    for number in range(250):
        yield bytes([number]) * 65536
    if environ["PATH_INFO"] == "/failing":
        time.sleep(0.2)
        raise ValueError

def load(target):
    watchdog.load_application(target)
    return application

roles.web("127.0.0.1", sys.argv[1], load)
"""


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    port, script = free_port(), tmp_path_factory.mktemp("server") / "server.py"
    script.write_text(SERVER)
    server = subprocess.Popen([sys.executable, script, str(port)], start_new_session=True)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=20) as made:

            def is_listening():
                with suppress(httpx.TransportError):
                    return made.get("/")

            eventually(is_listening)
            yield made
    finally:
        server.terminate()
        server.wait(30)


def test_a_download_comes_whole_beside_ten_that_nobody_reads(web):
    address = ("127.0.0.1", web.base_url.port)
    with ExitStack() as stack:
        for _ in range(10):
            line = stack.enter_context(socket.create_connection(address, 20))
            line.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert line.recv(12) == b"HTTP/1.1 200"
        assert web.get("/").content == b"".join(bytes([number]) * 65536 for number in range(250))


def test_a_download_that_fails_midway_cannot_be_taken_for_whole(web):
    with pytest.raises((httpx.RemoteProtocolError, httpx.ReadError)):
        web.get("/failing")
