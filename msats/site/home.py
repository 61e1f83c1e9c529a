"""MSATS_HOME: the folder that holds one market's state."""

import fcntl
import hashlib
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from registry.core.errors import Refused

# A socket's whole path must fit in about 100 bytes, and go into URLs as it is.
_FITS_A_SOCKET = re.compile(r"[\w./-]{1,70}", re.ASCII)


def is_root() -> bool:
    return os.geteuid() == 0


def path() -> Path:
    if chosen := os.environ.get("MSATS_HOME"):
        return Path(chosen).expanduser().resolve()
    # PostgreSQL runs as another user under root, and could not reach into root's own folder.
    if is_root():
        return Path("/var/lib/open-msats").resolve()
    data = os.environ.get("XDG_DATA_HOME") or "~/.local/share"
    return Path(data).expanduser().resolve() / "open-msats"


def schemas() -> Path:
    """Where official aseXML releases are installed."""
    return path() / "xsd"


def sockets() -> Path:
    if _FITS_A_SOCKET.fullmatch(str(path())):
        return path() / "run"
    name = hashlib.sha256(os.fsencode(path())).hexdigest()[:16]
    return Path(f"/tmp/open-msats-{os.geteuid()}-{name}")


def secret_key() -> str:
    """The home's key for signing logins, or nothing until `prepare` has made one."""
    try:
        return (path() / "secret-key").read_text()
    except OSError:
        return ""


def prepare() -> None:
    """Make the home, if need be. Only folders that we make, or are given empty, change mode."""
    home = path()
    try:
        for folder in reversed([home, *home.parents]):
            if not folder.exists():
                _make_private(folder)
        if is_root() and not any(home.iterdir()):
            home.chmod(home.stat().st_mode | stat.S_IXGRP | stat.S_IXOTH)
        with lock():
            if not secret_key():
                with open_private(home / "secret-key") as stream:
                    stream.write(secrets.token_urlsafe(50).encode())
    except OSError as error:
        raise Refused(
            f"{home} cannot be used as the home: {error.strerror}. "
            "Set MSATS_HOME to a folder that you can write to."
        ) from error


def prepare_sockets() -> None:
    folder = sockets()
    if not os.path.lexists(folder):
        _make_private(folder)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o066:
        raise Refused(
            f"{folder} is not a private folder of this user's, so it cannot hold the sockets. "
            "Run as the user who made this home, or set another MSATS_HOME."
        )


def _make_private(folder: Path) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    if is_root():
        # Others may pass through but not look in.
        folder.chmod(0o711)


def open_private(file: Path) -> BinaryIO:
    """Open a file for appending that only this user can read."""
    return os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab")


@contextmanager
def lock() -> Iterator[None]:
    """Keep two commands from starting or stopping the same services at once."""
    with open_private(path() / "lock") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        yield
