"""Times how long a sender goes unacknowledged while the database and the web server are up."""

import socket
import threading
import time
from contextlib import suppress

import psycopg

LIMIT = 30


class Pauses(threading.Thread):
    def __init__(self, market, senders):
        super().__init__(daemon=True)
        self.market, self.senders, self.longest = market, senders, 0.0
        self.start()

    def _is_up(self):
        """By what a client can see, and not by the server's own probes."""
        if self.market.suspended & {"web child", "postgres"}:
            return False
        with suppress(OSError, psycopg.OperationalError):
            socket.create_connection(("127.0.0.1", self.market.port), timeout=5).close()
            self.market.connect_once().close()
            return True
        return False

    def run(self):
        waited, looked = {}, time.monotonic()
        while not self.senders.stopped:
            time.sleep(1)
            seconds = (time.monotonic() - looked) * self._is_up()
            looked = time.monotonic()
            waited = {
                name: waited[name] + seconds if name in waited else 0
                for name in list(self.senders.unanswered)
            }
            self.longest = max([self.longest, *waited.values()])

    def faults(self):
        return [f"A message went unacknowledged for {self.longest:.0f} s"] * (self.longest > LIMIT)
