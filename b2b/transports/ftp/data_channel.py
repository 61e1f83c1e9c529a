"""The connection that carries one file or listing, and whether an upload on it came whole."""

import logging
import os
import socket
import time
from typing import Any

from OpenSSL import SSL
from pyftpdlib.handlers import TLS_DTPHandler

from b2b.transports import pace

logger = logging.getLogger(__name__)


def plain_socket(channel: Any) -> socket.socket:
    """A duplicate of a channel's socket, below any TLS. Closing it leaves the channel open."""
    return socket.socket(fileno=os.dup(channel.socket.fileno()))


class DataChannel(TLS_DTPHandler):
    # How often pyftpdlib calls `handle_timeout`.
    timeout = 1

    def __init__(self, *args: Any) -> None:
        # The reply to give if the transfer has failed, whatever pyftpdlib later makes of it.
        self.failure = ""
        self._pace, self._bytes_noted, self._moved_at = pace.Pace(), 0, time.monotonic()
        self._has_ended = False
        super().__init__(*args)

    def enable_receiving(self, *args: Any) -> None:
        self._pace = pace.Pace()
        super().enable_receiving(*args)

    def send(self, data: bytes) -> int:
        """pyftpdlib takes TLS's answer to an empty write, as of an empty folder, for a hang-up."""
        return int(super().send(data)) if data else 0

    def handle_timeout(self) -> None:
        if moved := self.get_transmitted_bytes() - self._bytes_noted:
            self._pace.note(moved)
            self._bytes_noted, self._moved_at = self._bytes_noted + moved, time.monotonic()
        if self.receive and self._pace.seconds_left() < 0:
            self._time_out(f"426 {pace.explanation()}.")
        elif time.monotonic() - self._moved_at > pace.reader_seconds():
            self._time_out("426 The data connection timed out.")

    def _time_out(self, reply: str) -> None:
        # One that had ended was only waiting for the client's last word of TLS.
        if not self._has_ended:
            self.failure, self._resp = reply, (reply, logger.info)
        # So that closing does not wait for that.
        self._error = True
        self.close()

    def close(self) -> None:
        """With TLS this is called again, once the client has answered our closing."""
        if not self._has_ended and self.receive and self.transfer_finished and self._broke_off():
            self.failure = "426 The upload broke off, and nothing was stored."
        self._has_ended = True
        super().close()

    def _broke_off(self) -> bool:
        """FTP states no length: an upload ends when its connection does, for whatever reason.

        But a client that has finished closes it in order, and stays to hear the reply.
        """
        is_tls = isinstance(self.socket, SSL.Connection)
        if is_tls and self.socket.get_shutdown() & SSL.RECEIVED_SHUTDOWN:
            return False
        try:
            with plain_socket(self) as data, plain_socket(self.cmd_channel) as control:
                # A connection that was reset has no peer.
                data.getpeername()
                return not control.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except BlockingIOError:
            return False
        except OSError:
            return True
