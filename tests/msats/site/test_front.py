"""The front and its real threads, with a stand-in for Django that a test can hold up."""

import asyncio
import json
import tempfile
import threading
from collections import Counter

import pytest

from msats.site import health
from msats.site.web.front import Front
from msats.site.web.spool import IN_MEMORY

MIB = 1024**2


class Application:
    def __init__(self):
        self.may_go_on, self.begun, self.ended = threading.Event(), Counter(), Counter()

    def __call__(self, environ, start_response):
        path = environ["PATH_INFO"]
        self.begun[path] += 1
        start_response("200 OK", [])
        try:
            if path == "/readyz":
                yield json.dumps(environ[health.SERVER_CHECKS]()).encode()
            elif path == "/download":
                yield from (bytes([number]) * (MIB // 4) for number in range(40))
            elif path == "/endless":
                while not self.may_go_on.wait(0.01):
                    yield b"row"
            elif path in ("/stuck", "/healthz"):
                self.may_go_on.wait(30)
            else:
                yield environ["wsgi.input"].read()
        finally:
            self.ended[path] += 1


class Client:
    """One request. A client that `is_reading` no more takes one chunk, and then waits."""

    def __init__(self, front, path, body=b"", address="a", *, is_reading=True, unsent=0):
        self.status, self.headers, self.content, self.is_whole = None, {}, b"", False
        self.reading, self.incoming = asyncio.Event(), asyncio.Queue()
        if is_reading:
            self.reading.set()
        self.incoming.put_nowait({"type": "http.request", "body": body, "more_body": bool(unsent)})
        scope = {"path": path, "raw_path": path.encode(), "query_string": b"", "method": "POST"}
        scope |= {"client": (address, "1"), "server": ("b", "1"), "scheme": "http"}
        length = (b"content-length", b"%d" % (len(body) + unsent))
        scope |= {"http_version": "1.1", "headers": [length]}
        self.task = asyncio.create_task(front(scope, self.incoming.get, self._take))

    async def _take(self, message):
        if message["type"] == "http.response.start":
            self.status, self.headers = message["status"], dict(message["headers"])
        else:
            self.content += message["body"]
            await self.reading.wait()
            self.is_whole = not message.get("more_body")

    async def done(self):
        await asyncio.wait_for(self.task, 20)
        return self


async def until(find):
    async with asyncio.timeout(20):
        while not find():
            await asyncio.sleep(0.005)


@pytest.fixture
def application(monkeypatch):
    monkeypatch.setattr(health, "CHECK_SECONDS", 0.1)
    # There are no sockets here.
    monkeypatch.setattr("msats.site.web.connections.Connections._keep_sweeping", lambda self: None)
    made = Application()
    yield made
    made.may_go_on.set()


async def readiness(front):
    return json.loads((await Client(front, "/readyz").done()).content)


def test_uploads_that_have_stalled_hold_no_thread(application):
    async def scene():
        front = Front(application, port=0)
        stalled = [Client(front, "/stuck", b"a", str(n), unsent=1) for n in range(24)]
        assert (await Client(front, "/echo", b"hello").done()).content == b"hello"
        assert not any(each.task.done() for each in stalled)
        assert not application.begun["/stuck"]

    asyncio.run(scene())


def test_readers_that_have_stopped_hold_no_thread_and_lose_nothing(application):
    async def scene():
        front = Front(application, port=0)
        readers = [Client(front, "/download", address=str(n), is_reading=False) for n in range(10)]
        await until(lambda: application.ended["/download"] == 10)
        assert (await Client(front, "/echo", b"hello").done()).content == b"hello"
        readers[0].reading.set()
        assert (await readers[0].done()).is_whole
        assert readers[0].content == b"".join(bytes([n]) * (MIB // 4) for n in range(40))

    asyncio.run(scene())


@pytest.mark.parametrize("limit", [{"SPOOL_BYTES": 4 * MIB}, {"CLIENT_SECONDS": 0.01}])
def test_a_download_that_is_not_taken_is_cut_off_and_never_ended_as_whole(
    application, settings, limit, monkeypatch
):
    async def scene():
        front, hung_up = Front(application, port=0), []
        monkeypatch.setattr(front._connections, "hang_up", hung_up.append)
        reader = Client(front, "/download", is_reading=False)
        await until(lambda: application.ended["/download"])
        if "SPOOL_BYTES" in limit:
            reader.reading.set()
        await reader.done()
        # If it was full before anything had been sent, there is still time to say so.
        assert reader.status == 503 or (hung_up, reader.is_whole) == ([("a", 1)], False)
        assert len(reader.content) < 10 * MIB

    for name, value in limit.items():
        setattr(settings, name, value)
    asyncio.run(scene())


def test_a_download_is_sent_as_it_is_made_and_stops_when_its_client_goes(application):
    async def scene():
        reader = Client(Front(application, port=0), "/endless")
        await until(lambda: reader.content)
        reader.incoming.put_nowait({"type": "http.disconnect"})
        await until(lambda: application.ended["/endless"])

    asyncio.run(scene())


@pytest.mark.parametrize(("size", "threads"), [(0, 8), (MIB + 1, 2)], ids=["small", "large"])
def test_readiness_fails_while_every_thread_is_stuck(application, settings, size, threads):
    async def scene():
        front = Front(application, port=0)
        assert await readiness(front) == {"threads": True, "spool": True}
        stuck = [Client(front, "/stuck", b" " * size, str(n)) for n in range(threads)]
        await until(lambda: application.begun["/stuck"] == threads)
        late = await Client(front, "/echo", b" " * size).done()
        assert (late.status, late.headers[b"retry-after"]) == (503, b"5")
        assert not (await readiness(front))["threads"]
        application.may_go_on.set()
        assert [(await each.done()).status for each in stuck] == [200] * threads
        assert (await readiness(front))["threads"]
        assert not application.begun["/echo"]

    settings.THREAD_WAIT_SECONDS = 0.2
    asyncio.run(scene())


def test_a_full_spool_refuses_large_bodies_and_fails_readiness_until_it_empties(
    application, settings
):
    async def scene():
        front = Front(application, port=0)
        stalled = Client(front, "/echo", b" " * 2 * MIB, unsent=1)
        assert (await Client(front, "/echo", b" " * MIB).done()).status == 503
        assert (await Client(front, "/echo", b" " * MIB, "another").done()).status == 200
        assert (await Client(front, "/echo", b" " * IN_MEMORY).done()).status == 200
        assert not (await readiness(front))["spool"]
        stalled.incoming.put_nowait({"type": "http.disconnect"})
        assert (await stalled.done()).status == 400
        assert (await readiness(front))["spool"]

    settings.SPOOL_BYTES, settings.HUB_MAX_METER_DATA_BYTES = 5 * MIB, 2 * MIB
    asyncio.run(scene())


def test_a_disk_that_takes_no_file_is_a_full_spool(application, monkeypatch, tmp_path):
    async def scene():
        front = Front(application, port=0)
        assert (await Client(front, "/echo", b" " * MIB).done()).status == 503
        assert not (await readiness(front))["spool"]

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    asyncio.run(scene())


def test_a_probe_is_answered_though_the_database_never_does(application, monkeypatch):
    async def scene():
        probe = await Client(Front(application, port=0), "/healthz").done()
        parts = json.loads(probe.content)
        assert (probe.status, parts["database"]) == (503, False)
        assert list(parts) == ["database", "broker", "worker", "scheduler"]

    monkeypatch.setattr(health, "PROBE_SECONDS", 0.1)
    asyncio.run(scene())
