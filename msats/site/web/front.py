"""The ASGI application that `msats web` serves. It does all the waiting on clients.

A request gets one of Django's threads only once its whole body is here, and gives it back once its
whole response is written to the spool. Each thread keeps its own database connection.
"""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from django.conf import settings

from b2b.transports.fair_pool import FairPool, NoThread, Pools
from msats.site import health
from msats.site.web import refusals
from msats.site.web.connections import Connections
from msats.site.web.refusals import Refusal
from msats.site.web.request import Receive, Request
from msats.site.web.response import ReaderStalled, Response, Send
from msats.site.web.spool import Spool, SpooledBytes, SpoolFull

logger = logging.getLogger(__name__)


class Front:
    def __init__(self, application: Callable, port: int) -> None:
        """`application` is the WSGI application that is to answer."""
        self._application, self._connections = application, Connections(port)
        self._pools = Pools()
        # The probes must answer when every other thread is stuck, and /healthz when /readyz is.
        self._probes = {
            path: FairPool(1, wait_seconds=health.PROBE_SECONDS) for path in health.PROBES
        }
        # Apart, so that slow downloads cannot leave a message no room.
        self._incoming, self._outgoing = Spool(settings.SPOOL_BYTES), Spool(settings.SPOOL_BYTES)

    async def __call__(self, scope: dict[str, Any], receive: Receive, send: Send) -> None:
        started, client = time.perf_counter(), (scope["client"][0], int(scope["client"][1]))
        request = Request(scope, receive, self._incoming)
        response = Response(send, SpooledBytes(self._outgoing, request.caller))
        with self._connections.in_use(client), closing(request.body), closing(response.body):
            try:
                await self._answer(request, response)
            except Refusal as refusal:
                headers, content = refusal.written_for(request.path)
                await response.send_whole(refusal.status, headers.items(), content)
                for observe in refusals.observers:
                    observe(request.path, refusal.status, time.perf_counter() - started)
            except Exception as error:
                if not response.has_begun:
                    raise
                # So that the client cannot take part of a download for the whole.
                await asyncio.to_thread(self._connections.hang_up, client)
                if not isinstance(error, ReaderStalled | SpoolFull):
                    raise
                logger.warning("Cut off a slow download", extra={"why": type(error).__name__})

    async def _answer(self, request: Request, response: Response) -> None:
        try:
            await request.read_body()
        finally:
            response.is_last_on_connection = not request.is_read_to_its_end
        if request.path in self._probes:
            await self._answer_probe(request, response)
            return
        try:
            await self._run(self._pools.for_size(request.size_in_hand), request, response)
        except NoThread:
            explanation = "The server is too busy to take this just now, and did nothing; try again"
            raise Refusal(503, explanation) from None
        except SpoolFull:
            if response.has_begun:
                raise
            raise Refusal(503, "The server has no room for its answer; try again") from None

    async def _run(self, pool: FairPool, request: Request, response: Response) -> None:
        environ = request.environ() | {health.SERVER_CHECKS: self._checks}
        writing = pool.submit(request.caller, partial(response.write, self._application, environ))
        give_up = partial(pool.give_up, request.caller, writing)
        timer = asyncio.get_running_loop().call_later(pool.wait_seconds, give_up)
        try:
            await response.send_as_written(writing, request.receive)
        finally:
            timer.cancel()
            give_up()

    async def _answer_probe(self, request: Request, response: Response) -> None:
        try:
            async with asyncio.timeout(health.PROBE_SECONDS):
                await self._run(self._probes[request.path], request, response)
        # Every other check has a time limit, so it is the database that has gone silent.
        except (TimeoutError, NoThread):
            parts = await asyncio.to_thread(health.without_database, request.path, self._checks)
            headers = [("content-type", "application/json")]
            await response.send_whole(503, headers, json.dumps(parts).encode())

    def _checks(self) -> dict[str, bool]:
        """Whether a message, small or large, would find a thread and room for its body."""
        try:
            self._pools.ordinary.run("/readyz", lambda: None, wait_seconds=health.CHECK_SECONDS)
            has_threads = not self._pools.large.is_stuck()
        except NoThread:
            has_threads = False
        largest = max(settings.HUB_MAX_BYTES, settings.HUB_MAX_METER_DATA_BYTES)
        return {"threads": has_threads, "spool": self._incoming.has_room(largest)}
