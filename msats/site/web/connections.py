"""Closes connections that do nothing, since the server takes only so many.

Granian closes one whose headers are late. It never closes one that has yet to send a byte, one that
idles in HTTP/2, or one whose client has stopped reading, and it gives us no way to. So we find
those among this process's own sockets.
"""

import os
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

from b2b.transports import pace

# A client's address and port.
Client = tuple[str, int]


class Connections:
    def __init__(self, port: int) -> None:
        self._port, self._lock = port, threading.Lock()
        self._requests = Counter[Client]()
        self._idle_until: dict[Client, float] = {}
        threading.Thread(target=self._keep_sweeping, daemon=True).start()

    @contextmanager
    def in_use(self, client: Client) -> Iterator[None]:
        with self._lock:
            self._requests[client] += 1
        try:
            yield
        finally:
            with self._lock:
                self._requests[client] -= 1
                if not self._requests[client]:
                    del self._requests[client]
                # The end of its response may still be on its way.
                self._idle_until[client] = time.monotonic() + pace.reader_seconds()

    def hang_up(self, client: Client) -> None:
        for each, connection in self._open():
            if each == client:
                _shut(connection)

    def _keep_sweeping(self) -> None:
        while True:
            time.sleep(settings.CLIENT_SECONDS / 5)
            # Listing them needs a file descriptor, and there may be none to spare.
            with suppress(OSError):
                self._sweep()

    def _sweep(self) -> None:
        with self._lock:
            gone = set(self._idle_until)
        for client, connection in self._open():
            gone.discard(client)
            with self._lock:
                now = time.monotonic()
                until = self._idle_until.setdefault(client, now + settings.CLIENT_SECONDS)
                if until < now and client not in self._requests:
                    _shut(connection)
        with self._lock:
            for client in gone:
                del self._idle_until[client]

    def _open(self) -> Iterator[tuple[Client, socket.socket]]:
        """Each is a duplicate, so it stays the same connection even if Granian closes its own."""
        for path in Path("/dev/fd").iterdir():
            with suppress(OSError), _duplicate(int(path.name)) as connection:
                is_internet = connection.family in (socket.AF_INET, socket.AF_INET6)
                if is_internet and connection.getsockname()[1] == self._port:
                    yield connection.getpeername()[:2], connection


def _duplicate(descriptor: int) -> socket.socket:
    """Raises OSError if it is no socket."""
    duplicate = os.dup(descriptor)
    try:
        return socket.socket(fileno=duplicate)
    except OSError:
        os.close(duplicate)
        raise


def _shut(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
