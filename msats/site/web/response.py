"""One response. A thread writes it at its own speed, and the client takes it at the client's."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from b2b.transports import pace
from msats.site.web.request import Receive
from msats.site.web.spool import SpooledBytes

Send = Callable[[dict[str, Any]], Awaitable[None]]

_CHUNK_BYTES = 128 * 1024


class ReaderStalled(Exception):
    """The client has stopped taking the response."""


class Response:
    def __init__(self, send: Send, body: SpooledBytes) -> None:
        self._send, self.body = send, body
        self._loop, self._has_news = asyncio.get_running_loop(), asyncio.Event()
        self._status = 500
        self._headers: Iterable[tuple[str, str]] = ()
        self.is_last_on_connection = False
        self.has_begun = False

    def write(self, application: Callable, environ: dict[str, Any]) -> None:
        """Runs on a pool's thread, and never waits for the client."""

        def start_response(status: str, headers: list[tuple[str, str]]) -> None:
            self._status, self._headers = int(status[:3]), headers

        content = application(environ, start_response)
        try:
            for chunk in content:
                self.body.write(chunk)
                if getattr(content, "streaming", True) and not self._has_news.is_set():
                    self._wake()
        except BrokenPipeError:
            # The client has gone, so the rest need not be worked out.
            if not self.body.closed:
                raise
        finally:
            if hasattr(content, "close"):
                content.close()

    def _wake(self, *_: object) -> None:
        # The loop has closed if the server is stopping.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._has_news.set)

    async def send_as_written(self, writing: Future[None], receive: Receive) -> None:
        """Raises whatever `write` does, or ReaderStalled."""
        writing.add_done_callback(self._wake)
        await self._has_news.wait()
        if writing.done() and self.body.unread <= _CHUNK_BYTES:
            writing.result()
            await self.send_whole(self._status, self._headers, self.body.readall())
            return
        watching = asyncio.create_task(self._close_if_client_goes(receive))
        try:
            while not self.body.closed:
                self._has_news.clear()
                if is_written := writing.done():
                    writing.result()
                if not self.has_begun:
                    await self._begin(self._status, self._headers)
                if chunk := self.body.read(_CHUNK_BYTES):
                    await self._send_chunk(chunk, is_last=False)
                elif is_written:
                    await self._send_chunk(b"", is_last=True)
                    return
                else:
                    await self._has_news.wait()
        finally:
            watching.cancel()

    async def _close_if_client_goes(self, receive: Receive) -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        self.body.close()
        self._has_news.set()

    async def send_whole(
        self, status: int, headers: Iterable[tuple[str, str]], content: bytes
    ) -> None:
        await self._begin(status, headers)
        await self._send({"type": "http.response.body", "body": content})

    async def _begin(self, status: int, headers: Iterable[tuple[str, str]]) -> None:
        encoded = [(name.encode(), text.strip().encode("latin-1")) for name, text in headers]
        if self.is_last_on_connection:
            encoded.append((b"connection", b"close"))
        self.has_begun = True
        await self._send({"type": "http.response.start", "status": status, "headers": encoded})

    async def _send_chunk(self, chunk: bytes, *, is_last: bool) -> None:
        message = {"type": "http.response.body", "body": chunk, "more_body": not is_last}
        try:
            async with asyncio.timeout(pace.reader_seconds()):
                await self._send(message)
        except TimeoutError:
            raise ReaderStalled from None
