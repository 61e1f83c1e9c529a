"""A real web server alone, whose broker takes connections and never says a word."""

import ftplib
import json
import socket
from contextlib import suppress
from types import SimpleNamespace

import httpx
import pytest

from tests.support.gateways import statuses
from tests.support.homes import Home, eventually, free_port
from tests.support.markets import WORKED_EXAMPLE
from tests.support.messages import transfer

pytestmark = pytest.mark.xdist_group("web server")


@pytest.fixture(scope="module")
def server():
    port, ftp_port = free_port(), free_port()
    with (
        Home() as home,
        socket.create_server(("127.0.0.1", 0)) as broker,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as web,
    ):
        home.prepare().run("clock", "set", "2026-11-05T09:00")
        home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
        retailer = home.gateway(web, "RETAILC")
        home.environment["CELERY_BROKER_URL"] = f"redis://127.0.0.1:{broker.getsockname()[1]}"
        home.environment["MSATS_FTP_PASSIVE_ADDRESS"] = "127.0.0.7"
        process = home.start("web", "--port", port, "--ftp-port", ftp_port)

        def is_listening():
            with suppress(httpx.TransportError):
                return web.get("/api/v1/none/")

        try:
            eventually(is_listening)
            yield SimpleNamespace(web=web, retailer=retailer, broker=broker, ftp_port=ftp_port)
        finally:
            process.terminate()
            process.wait(30)


def post_json(server, content):
    headers = {"x-eHub-APIKey": server.retailer.key, "Content-Type": "application/json"}
    return server.web.post("/api/v1/change-requests/", content=content, headers=headers)


def test_a_chunked_json_body_is_read_like_any_other(server):
    body = json.dumps({"nmi": "4103000004", "change_reason_code": "soon"}).encode()
    chunked = post_json(server, iter([body[:10], body[10:]]))
    assert chunked.request.headers["Transfer-Encoding"] == "chunked"
    assert chunked.json() == post_json(server, body).json() != post_json(server, b"{}").json()


def test_a_chunked_json_body_has_the_same_limit(server):
    response = post_json(server, iter([b" " * 2_621_441]))
    assert (response.status_code, "2,621,440 bytes" in response.json()["detail"]) == (413, True)


def test_a_chunked_form_is_read_like_any_other(server):
    token = server.web.get("/admin/login/").cookies["csrftoken"]
    form = iter([b"username=somebody&", f"csrfmiddlewaretoken={token}".encode()])
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    page = server.web.post("/admin/login/", content=form, headers=headers)
    assert (page.status_code, 'value="somebody"' in page.text) == (200, True)


def is_still_waiting(broker):
    """Whether the next caller has yet to give up on the broker. It is then hung up on."""
    broker.settimeout(30)
    with broker.accept()[0] as line:
        line.setblocking(False)
        try:
            while line.recv(4096):
                pass
        except BlockingIOError:
            return True
    return False


def test_an_acknowledgement_does_not_wait_for_the_broker(server):
    assert statuses(server.retailer.send(transfer())) == ["Accept", "Accept"]
    assert is_still_waiting(server.broker)


def test_the_health_check_does_not_wait_for_the_broker(server):
    for _ in range(3):
        response = server.web.get("/healthz")
        assert (response.status_code, response.json()["broker"]) == (503, False)
    assert is_still_waiting(server.broker)


def test_passive_ftp_gives_the_address_that_was_set_for_it(server):
    with ftplib.FTP() as ftp:
        ftp.connect("127.0.0.1", server.ftp_port, timeout=30)
        ftp.login("RETAILC", server.retailer.key)
        assert "(127,0,0,7," in ftp.sendcmd("PASV")
