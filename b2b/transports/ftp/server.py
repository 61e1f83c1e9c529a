"""FTP, with explicit TLS on the same port. A participant logs in with its ID and its key."""

import ipaddress
import logging
from pathlib import Path
from typing import Any

from django.db import Error as DatabaseError
from django.db import connection
from pyftpdlib.exceptions import AuthenticationFailed
from pyftpdlib.handlers import TLS_DTPHandler, TLS_FTPHandler
from pyftpdlib.servers import ThreadedFTPServer
from rest_framework.exceptions import Throttled

from b2b.gateways import api_keys, rate_limits
from b2b.transports.ftp.filesystem import MailboxFilesystem

logger = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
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


class _DataChannel(TLS_DTPHandler):
    def send(self, data: bytes) -> int:
        """pyftpdlib takes TLS's answer to an empty write, as of an empty folder, for a hang-up."""
        return int(super().send(data)) if data else 0

    def close(self) -> None:
        super().close()
        connection.close()


class _Session(TLS_FTPHandler):
    authorizer = _Authorizer()
    abstracted_fs = MailboxFilesystem
    dtp_handler = _DataChannel
    banner = "Open MSATS"
    use_sendfile = False
    proto_cmds = {
        name: each for name, each in TLS_FTPHandler.proto_cmds.items() if name not in _UNWANTED
    }

    def process_command(self, cmd: str, *args: Any, **kwargs: Any) -> None:
        try:
            if self.authenticated:
                self.fs.forget_listings()
                # A key that is revoked ends the sessions that it opened.
                if api_keys.owner(self.password) != self.username.upper():
                    self.respond("421 The key has been revoked.")
                    self.close_when_done()
                    return
            super().process_command(cmd, *args, **kwargs)
        except DatabaseError as error:
            logger.error("The database is unavailable: %s", type(error).__name__)
            self.respond("451 The database is unavailable; try again.")
        finally:
            # Sessions idle for minutes, and there are more of them than database connections.
            connection.close()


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
    server = ThreadedFTPServer((host, port), _Session)
    server.max_cons = MAX_CONNECTIONS
    server.serve_forever()
