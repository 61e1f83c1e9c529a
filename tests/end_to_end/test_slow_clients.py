"""Real web and FTP servers, beside clients that stall, trickle, break off or send too much."""

import ftplib
import io
import json
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPResponse
from types import SimpleNamespace

import httpx
import psycopg
import pytest

from tests.support import messages
from tests.support.ends import FtpEnd, zipped
from tests.support.gateways import BASE, checked, codes, explanations, statuses
from tests.support.homes import Home, eventually, free_port
from tests.support.markets import WORKED_EXAMPLE
from tests.support.messages import transfer

pytestmark = pytest.mark.xdist_group("slow clients")

SUBMIT = f"{BASE}/submitMessages"
SETTINGS = {"MSATS_CLIENT_SECONDS": "2", "MSATS_THREAD_WAIT_SECONDS": "2"}
# This server closes an idle connection so soon that it might do so just as one was reused.
NO_REUSE = httpx.Limits(max_keepalive_connections=0)
ACCEPTED = ["Accept", "Accept"]
WAITING_FOR_LOCKS = "SELECT count(*) FROM pg_locks WHERE NOT granted"
SHOW_DATABASE = "from django.db import connection as c; print(c.settings_dict['HOST'])"


@pytest.fixture(scope="module")
def server():
    from msats.site.embedded import postgres

    port, ftp_port = free_port(), free_port()
    with (
        Home(**SETTINGS) as home,
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=20, limits=NO_REUSE
        ) as web,
    ):
        home.prepare().run("clock", "set", "2026-11-05T09:00")
        home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
        gateways = {each: home.gateway(web, each) for each in ("RETAILC", "METERMDP")}
        host = home.run("shell", "-v0", "-c", SHOW_DATABASE).stdout.strip()
        process = home.start("web", "--port", port, "--ftp-port", ftp_port)

        def is_listening():
            with suppress(httpx.TransportError):
                return web.get("/api/v1/none/")

        def database(**options):
            where = {"host": host, "port": 5432, "user": postgres.USER}
            return psycopg.connect(**where, dbname=postgres.DATABASE, **options)

        try:
            eventually(is_listening)
            for each in gateways.values():
                each.waiting()
            with database(autocommit=True) as watcher:
                yield SimpleNamespace(
                    web=web,
                    port=port,
                    ftp_port=ftp_port,
                    retailer=gateways["RETAILC"],
                    mdp=gateways["METERMDP"],
                    database=database,
                    ask=lambda query: watcher.execute(query).fetchone()[0],
                )
        finally:
            process.terminate()
            process.wait(30)


def headers_of(gateway, group="cats"):
    return {
        "x-eHub-APIKey": gateway.key,
        "X-initiatingParticipantID": gateway.participant,
        "X-market": "NEM",
        "messageContextID": f"{group}m_{gateway.participant}_1".lower(),
    }


def connect(port, start=b""):
    line = socket.create_connection(("127.0.0.1", port), timeout=20)
    line.sendall(start)
    return line


def begin_post(server, path, start, **more):
    headers = headers_of(server.retailer) | {"Host": "localhost"}
    headers |= {name.replace("_", "-"): value for name, value in more.items()}
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return connect(server.port, f"POST {path} HTTP/1.1\r\n{head}\r\n".encode() + start)


def answer(line):
    with line, HTTPResponse(line) as response:
        response.begin()
        return response.status, response.read()


def message_count(server):
    return server.ask("SELECT count(*) FROM b2b_message")


def test_the_hub_answers_beside_24_stalled_uploads_and_each_gets_408(server):
    paths = [SUBMIT, "/api/v1/change-requests/", "/admin/login/", "/portal/login/"]
    form = {"Content_Type": "application/x-www-form-urlencoded", "Content_Length": 5000}
    stalled = [begin_post(server, path, b"a=", **form) for path in paths * 6]
    assert statuses(server.retailer.send(transfer())) == ACCEPTED
    answers = [answer(line) for line in stalled]
    assert {status for status, _ in answers} == {408}
    hub, api, admin, portal = (content for _, content in answers[:4])
    for said in (explanations(checked(hub)), json.loads(api)["detail"], admin, portal):
        assert "did not come in time" in str(said)


def test_a_trickle_gets_408_but_a_slow_line_does_not(server):
    body = messages.message("RETAILC", transfer()).encode().ljust(120_000)
    slow, trickle = (begin_post(server, SUBMIT, b"", Content_Length=len(body)) for _ in range(2))
    # For three seconds, though neither may pause for over two.
    for start in range(0, len(body), 10_000):
        time.sleep(0.25)
        slow.sendall(body[start : start + 10_000])
        if start < 60_000:
            trickle.sendall(b" ")
    assert statuses(checked(answer(slow)[1])) == ACCEPTED
    assert answer(trickle)[0] == 408


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_body_that_is_cut_short_is_refused_though_it_is_a_whole_message(server, is_chunked):
    body, before = messages.message("RETAILC", transfer()).encode(), message_count(server)
    if is_chunked:
        chunk = b"%x\r\n%s\r\n" % (len(body), body)
        line = begin_post(server, SUBMIT, chunk, Transfer_Encoding="chunked")
    else:
        line = begin_post(server, SUBMIT, body, Content_Length=len(body) + 1)
    line.shutdown(socket.SHUT_WR)
    status, content = answer(line)
    assert (status, "broke off" in explanations(checked(content))) == (400, True)
    assert message_count(server) == before


@pytest.mark.parametrize("path", [SUBMIT, "/api/v1/change-requests/", "/portal/login/"])
def test_a_client_that_sends_all_of_an_oversized_post_gets_its_413(server, path):
    for body in (b" " * 30_000_000, iter([b" " * 1_000_000] * 30)):
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=20)) as line:
            line.request("POST", path, body, headers_of(server.retailer))
            response = line.getresponse()
            limit = b"1,048,576" if path == SUBMIT else b"2,621,440"
            assert (response.status, limit in response.read()) == (413, True)


def test_a_client_that_asks_first_is_spared_sending_an_oversized_post(server):
    with begin_post(server, SUBMIT, b"", Content_Length=10**10, Expect="100-continue") as line:
        assert line.recv(12) == b"HTTP/1.1 413"


def test_connections_that_say_nothing_or_never_finish_are_closed(server):
    whole = b"GET /api/v1/none/ HTTP/1.1\r\nHost: localhost\r\n\r\n"
    lines = [connect(server.port, start) for start in (b"", b"P", whole[:-2], whole)]
    lines += [connect(server.ftp_port, start) for start in (b"", b"USER RETAILC\r\nNOO")]
    said = []
    for line in lines:
        with line, line.makefile("rb") as stream:
            said.append(stream.read())
    assert all(each.endswith(b"421 Log in within 2 seconds.\r\n") for each in said[-2:])


@contextmanager
def locked(server, statement):
    with server.database() as holder:
        holder.execute(statement)
        yield
        holder.rollback()


def post(server, gateway, body, group="cats"):
    return server.web.post(SUBMIT, content=body, headers=headers_of(gateway, group))


def discovery(padding=0):
    request = "<NMIDiscoveryRequest><JurisdictionCode>NSW</JurisdictionCode></NMIDiscoveryRequest>"
    return request + " " * padding


def test_a_sender_that_waits_on_its_lock_cannot_take_every_thread(server):
    server.retailer.send(transfer())
    bodies = [messages.message("RETAILC", transfer()) for _ in range(12)]
    lock = "SELECT FROM b2b_gateway WHERE participant_id = 'RETAILC' FOR UPDATE"
    with ThreadPoolExecutor(12) as pool:
        with locked(server, lock):
            posts = [pool.submit(post, server, server.retailer, body) for body in bodies]
            eventually(lambda: server.ask(WAITING_FOR_LOCKS) >= 4)
            assert statuses(server.mdp.send(discovery(), group="NMID")) == ACCEPTED
            eventually(lambda: sum(each.done() for each in posts) == 8, seconds=10)
        answers = [each.result() for each in posts]
    refused = [each for each in answers if each.status_code == 503]
    assert [each.headers["Retry-After"] for each in refused] == ["5"] * 8
    assert codes(checked(refused[0].content)) == [100]
    again = checked(post(server, server.retailer, refused[0].request.content).content)
    assert (statuses(again), again.xpath("//@duplicate")) == (ACCEPTED, [])


@contextmanager
def logged_in(server, gateway):
    with closing(ftplib.FTP()) as ftp:
        ftp.connect("127.0.0.1", server.ftp_port, timeout=20)
        ftp.login(gateway.participant, gateway.key)
        yield ftp


@pytest.mark.parametrize("transport", ["http", "ftp"])
def test_a_senders_large_messages_are_taken_one_at_a_time_and_its_small_ones_meanwhile(
    server, transport
):
    def send(number):
        payload = messages.meter_data(f"{number}{' ' * 1_100_000}")
        body = messages.message("METERMDP", payload, group="MDMT")
        if transport == "http":
            return checked(post(server, server.mdp, body, "mdmt").content)
        with logged_in(server, server.mdp) as ftp:
            if number % 2:
                return FtpEnd("METERMDP", ftp).post(body, f"mdmtm_metermdp_{number}")
            ftp.storbinary(f"STOR inbox/mdmtm_metermdp_{number}.zip", io.BytesIO(zipped(body)))
            return checked(FtpEnd("METERMDP", ftp).read(f"outbox/mdmtm_metermdp_{number}.ack"))

    server.mdp.send(discovery(), group="NMID")
    lock = "SELECT FROM b2b_gateway WHERE participant_id = 'METERMDP' FOR UPDATE"
    with ThreadPoolExecutor(4) as pool:
        with locked(server, lock):
            sending = [pool.submit(send, number) for number in range(4)]
            eventually(lambda: server.ask(WAITING_FOR_LOCKS))
            time.sleep(1)
            assert server.ask(WAITING_FOR_LOCKS) == 1
            assert server.mdp.call("GET", "getQueueMetaData").status_code == 200
        assert [statuses(each.result()) for each in sending] == [["Accept", "Reject"]] * 4


def test_readiness_fails_while_the_archive_is_locked_or_the_database_is_read_only(server):
    def hub_is_ready():
        return server.web.get("/readyz").json()["hub"]

    before = message_count(server)
    assert hub_is_ready()
    with locked(server, "LOCK b2b_message IN SHARE MODE"):
        assert not hub_is_ready()
    with server.database(autocommit=True) as owner:
        try:
            owner.execute("ALTER SYSTEM SET default_transaction_read_only = on")
            owner.execute("SELECT pg_reload_conf()")
            eventually(lambda: not hub_is_ready(), seconds=10)
            assert server.web.get("/healthz").json()["database"]
        finally:
            owner.execute("ALTER SYSTEM RESET default_transaction_read_only")
            owner.execute("SELECT pg_reload_conf()")
    eventually(hub_is_ready)
    assert message_count(server) == before
    assert server.ask("SELECT count(*) FROM b2b_gateway WHERE participant_id LIKE 'T-%'") == 0


def begin_upload(ftp, name):
    ftp.voidcmd("TYPE I")
    data = ftp.transfercmd(f"STOR inbox/{name}")
    data.sendall(zipped(messages.message("RETAILC", transfer()))[:200])
    return data


@pytest.mark.parametrize("how", ["reset", "stalled"])
def test_an_ftp_upload_that_does_not_finish_is_refused(server, how):
    with logged_in(server, server.retailer) as ftp:
        with begin_upload(ftp, f"catsm_retailc_{how}.zip") as data:
            if how == "reset":
                # A connection that is reset before the server has accepted it is never seen.
                time.sleep(0.5)
                data.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                data.close()
            with pytest.raises(ftplib.error_temp, match=r"426 .* nothing was stored"):
                ftp.voidresp()
        assert ftp.nlst("inbox") == []


def test_ftp_clients_that_never_log_in_keep_no_participant_out(server):
    with ExitStack() as stack:
        for _ in range(70):
            address = ("127.0.0.1", server.ftp_port)
            line = socket.create_connection(address, 20, source_address=("127.0.0.2", 0))
            stack.enter_context(line).recv(100)
        with logged_in(server, server.retailer) as ftp:
            assert ftp.nlst() == ["inbox", "outbox", "stopbox"]
