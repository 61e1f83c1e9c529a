"""FTP, with explicit TLS on the same port. A participant logs in with its ID and its key."""

import ipaddress
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from pyftpdlib.exceptions import AuthenticationFailed
from pyftpdlib.handlers import TLS_FTPHandler
from pyftpdlib.servers import ThreadedFTPServer
from rest_framework.exceptions import Throttled

from b2b.gateways import api_keys, rate_limits
from b2b.transports.fair_pool import NoThread, Pools
from b2b.transports.ftp.data_channel import DataChannel, plain_socket
from b2b.transports.ftp.filesystem import BUSY, MailboxFilesystem

logger = logging.getLogger(__name__)

MAX_CONNECTIONS = 256
# For a participant's sessions, and for those from one address that have yet to log in.
MAX_OF_ONE_CALLER = 64
# Change folder, list, read, delete, rename and write. The mailbox says where each is allowed.
_PERMISSIONS = "elrdfw"
# These would reach the real file system, or write part of a file.
_UNWANTED = ("APPE", "STOU", "MKD", "XMKD", "RMD", "XRMD", "MFMT", "SITE CHMOD")


class _Authorizer:
    def validate_authentication(self, username: str, password: str, handler: Any) -> None:
        try:
            owner = rate_limits.owner(password, address=handler.remote_ip)
        except Throttled as refusal:
            raise AuthenticationFailed(str(refusal.detail)) from None
        except DatabaseError:
            raise AuthenticationFailed("The database is unavailable; try again.") from None
        if owner != username.upper():
            raise AuthenticationFailed(
                "Log in with your participant ID, and its key as the password."
            )
        if handler.server.is_at_limit(owner):
            raise AuthenticationFailed(f"You have {MAX_OF_ONE_CALLER} sessions open; close one.")

    def has_perm(self, username: str, perm: str, path: str | None = None) -> bool:
        return perm in _PERMISSIONS

    def get_perms(self, username: str) -> str:
        return _PERMISSIONS

    def get_home_dir(self, username: str) -> str:
        return "/"

    def get_msg_login(self, username: str) -> str:
        return "Your folders are inbox, outbox and stopbox."

    def get_msg_quit(self, username: str) -> str:
        return "Goodbye."

    def impersonate_user(self, *_: str) -> None:
        """Participants are not users of this machine."""

    terminate_impersonation = impersonate_user


class _Session(TLS_FTPHandler):
    """Its own thread only waits on the client. All that needs the database runs on a pool's."""

    authorizer = _Authorizer()
    abstracted_fs = MailboxFilesystem
    dtp_handler = DataChannel
    banner = "Open MSATS"
    use_sendfile = False
    proto_cmds = {
        name: each for name, each in TLS_FTPHandler.proto_cmds.items() if name not in _UNWANTED
    }
    _login_timer = None
    # The size, unzipped, of the file that RNFR last named.
    _size_to_rename = 0

    @property
    def caller(self) -> str:
        """Its participant, or until it logs in its address."""
        return str(self.username.upper() if self.authenticated else self.remote_ip)

    def on_connect(self) -> None:
        self.server.sessions.add(self)

    def on_disconnect(self) -> None:
        self.server.sessions.discard(self)

    def add_channel(self, *args: Any, **kwargs: Any) -> None:
        super().add_channel(*args, **kwargs)
        is_on_own_thread = self.ioloop is not self.server.ioloop
        if is_on_own_thread and not self._login_timer:
            self._login_timer = self.call_later(settings.CLIENT_SECONDS, self._require_login)

    def _require_login(self) -> None:
        if not self.authenticated:
            self.respond(f"421 Log in within {settings.CLIENT_SECONDS} seconds.")
            # An orderly close would wait for the client to read that.
            with suppress(OSError), plain_socket(self) as control:
                control.shutdown(socket.SHUT_RDWR)
            self.close()

    def on_pool(self, work: Callable[[], None], size: int = 0) -> None:
        """Wait for this caller's turn at the work, which handles `size` bytes. Raises NoThread."""

        def work_and_disconnect() -> None:
            try:
                work()
            finally:
                connection.close()

        self.server.pools.for_size(size).run(self.caller, work_and_disconnect)

    def process_command(self, cmd: str, *args: Any, **kwargs: Any) -> None:
        process = partial(self._process, cmd, *args, **kwargs)
        try:
            if self.authenticated or cmd == "PASS":
                self.on_pool(process, self._size_to_rename if cmd == "RNTO" else 0)
            else:
                process()
        except NoThread:
            self.respond(BUSY)
        except DatabaseError as error:
            logger.error("The database is unavailable: %s", type(error).__name__)
            self.respond("451 The database is unavailable; try again.")

    def _process(self, cmd: str, *args: Any, **kwargs: Any) -> None:
        if self.authenticated:
            self.fs.forget_listings()
            # A key that is revoked ends the sessions that it opened.
            if api_keys.owner(self.password) != self.username.upper():
                self.respond("421 The key has been revoked.")
                self.close_when_done()
                return
            if cmd == "RNFR":
                self._size_to_rename = self.fs.unzipped_size(args[0])
        super().process_command(cmd, *args, **kwargs)


class _Server(ThreadedFTPServer):
    max_cons = MAX_CONNECTIONS

    def __init__(self, address: tuple[str, int]) -> None:
        super().__init__(address, _Session)
        self.pools, self.sessions = Pools(), set[_Session]()

    def is_at_limit(self, caller: str) -> bool:
        return sum(each.caller == caller for each in self.sessions.copy()) >= MAX_OF_ONE_CALLER

    def handle_accepted(self, sock: socket.socket, addr: tuple[str, int]) -> None:
        if not self.is_at_limit(addr[0]):
            super().handle_accepted(sock, addr)
            return
        with suppress(OSError), sock:
            sock.send(b"421 Too many connections from this address have yet to log in.\r\n")


def serve(
    host: str,
    port: int,
    certificate: Path,
    passive_ports: list[int] | None,
    passive_address: str | None,
) -> None:
    """Keys may cross only the loopback interface in the clear."""
    _Session.certfile, _Session.passive_ports = str(certificate), passive_ports
    _Session.masquerade_address = passive_address
    _Session.tls_control_required = not ipaddress.ip_address(host).is_loopback
    _Session.tls_data_required = _Session.tls_control_required
    _Server((host, port)).serve_forever()
