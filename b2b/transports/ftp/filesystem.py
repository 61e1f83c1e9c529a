"""Shows a mailbox to pyftpdlib as a file system. Nothing here reaches the real one."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any

from django.db import IntegrityError, InterfaceError, OperationalError
from pyftpdlib.exceptions import FilesystemError
from pyftpdlib.filesystems import AbstractedFS

from b2b.transports.fair_pool import LARGE_BYTES, NoThread
from b2b.transports.ftp import mailbox, zips
from b2b.transports.ftp.mailbox import FOLDERS, Denied, File, Mailbox

BUSY = "451 The server is too busy to do it just now; try again."
_IN_MEMORY = 128 * 1024


@contextmanager
def _as_ftp_errors() -> Iterator[None]:
    try:
        yield
    except Denied as denial:
        raise FilesystemError(str(denial)) from denial
    except (OperationalError, InterfaceError, IntegrityError) as error:
        raise FilesystemError("It could not be done just now; try again") from error


class _Transfer(SpooledTemporaryFile[bytes]):
    """A file on its way in or out. A large one waits for a slow client on disk."""

    name = ""

    def __init__(self, path: str) -> None:
        super().__init__(_IN_MEMORY)
        self.name = path


class _Upload(_Transfer):
    """Keeps a byte more than the limit, which is enough to refuse it by, and drops the rest."""

    def __init__(self, filesystem: "MailboxFilesystem", path: str, limit: int) -> None:
        super().__init__(path)
        self._filesystem, self._limit = filesystem, limit

    def write(self, data: Any) -> int:
        super().write(data[: max(0, self._limit + 1 - self.tell())])
        return len(data)

    def close(self) -> None:
        """pyftpdlib closes the file before it says 226, so the upload is committed by then."""
        if self.closed:
            return
        # The session may have ended.
        channel: Any = getattr(self._filesystem.cmd_channel, "data_channel", None)
        is_sent = channel and channel.file_obj is self and channel.transfer_finished
        try:
            if is_sent and (failure := channel.failure or self._store()):
                channel._resp = (failure, channel._resp[1])
        finally:
            super().close()

    def _content(self) -> bytes:
        self.seek(0)
        return self.read()

    def _store(self) -> str:
        """Returns the reply to give if it was not stored."""
        name, size = self.name.rpartition("/")[2], self.tell()
        if size <= LARGE_BYTES and name.lower().endswith(".zip"):
            size = zips.unzipped_size(self._content())
        try:
            with _as_ftp_errors():
                self._filesystem.cmd_channel.on_pool(
                    lambda: self._filesystem.mailbox.store(name, self._content()), size
                )
        except FilesystemError as error:
            return f"552 {error}."
        except NoThread:
            return BUSY
        return ""


class MailboxFilesystem(AbstractedFS):
    def __init__(self, root: str, cmd_channel: Any) -> None:
        super().__init__("/", cmd_channel)
        self.mailbox = Mailbox(cmd_channel.username.upper())
        self._listed: dict[str, dict[str, File]] = {}

    def forget_listings(self) -> None:
        """A folder is read once for each command."""
        self._listed = {}

    def _folder(self, folder: str) -> dict[str, File]:
        if folder not in self._listed:
            with _as_ftp_errors():
                self._listed[folder] = self.mailbox.files(folder) if folder in FOLDERS else {}
        return self._listed[folder]

    def _parts(self, path: str) -> tuple[str, str]:
        folder, _, name = path.strip("/").partition("/")
        return folder.lower(), name

    def _file(self, path: str) -> File:
        folder, name = self._parts(path)
        if file := self._folder(folder).get(name):
            return file
        raise FilesystemError("No such file or directory")

    def validpath(self, path: str) -> bool:
        return True

    def realpath(self, path: str) -> str:
        return path

    def fs2ftp(self, fspath: str) -> str:
        return fspath

    def isdir(self, path: str) -> bool:
        folder, name = self._parts(path)
        return not name and folder in ("", *FOLDERS)

    def isfile(self, path: str) -> bool:
        folder, name = self._parts(path)
        return name in self._folder(folder)

    def islink(self, path: str) -> bool:
        return False

    def lexists(self, path: str) -> bool:
        return self.isdir(path) or self.isfile(path)

    def chdir(self, path: str) -> None:
        if not self.isdir(path):
            raise FilesystemError("No such directory")
        self.cwd = path

    def listdir(self, path: str) -> list[str]:
        folder, _ = self._parts(path)
        return list(self._folder(folder) if folder else FOLDERS)

    listdirinfo = listdir

    # pyftpdlib would make each line as the client took it, with a database connection held open.
    def format_list(self, *args: Any, **kwargs: Any) -> Iterator[bytes]:
        return iter(list(super().format_list(*args, **kwargs)))

    def format_mlsx(self, *args: Any, **kwargs: Any) -> Iterator[bytes]:
        return iter(list(super().format_mlsx(*args, **kwargs)))

    def stat(self, path: str) -> os.stat_result:
        if self.isdir(path):
            return os.stat_result((stat.S_IFDIR | 0o700, 0, 0, 1, 0, 0, 0, 0, 0, 0))
        file = self._file(path)
        at = int(file.at.timestamp())
        return os.stat_result(
            (stat.S_IFREG | 0o600, hash(path) % 2**31, 0, 1, 0, 0, file.size, at, at, at)
        )

    lstat = stat

    def getsize(self, path: str) -> int:
        return self._file(path).size

    def unzipped_size(self, path: str) -> int:
        """How many bytes it would take in hand to receive a file in the inbox."""
        folder, name = self._parts(path)
        if folder != "inbox" or not (file := self.mailbox.files(folder).get(name)):
            return 0
        return file.size if file.size > LARGE_BYTES else zips.unzipped_size(file.read())

    def getmtime(self, path: str) -> float:
        return self._file(path).at.timestamp()

    def get_user_by_uid(self, uid: int) -> str:
        return self.mailbox.participant_id

    get_group_by_gid = get_user_by_uid

    def open(self, filename: str, mode: str) -> _Transfer:
        folder, name = self._parts(filename)
        with _as_ftp_errors():
            if mode == "rb":
                content, download = self._file(filename).read(), _Transfer(filename)
                download.write(content)
                download.seek(0)
                return download
            if mode != "wb" or folder != "inbox":
                raise Denied("Upload whole files, to the inbox only")
            context, _ = mailbox.parse_file_name(name)
            return _Upload(self, filename, context.max_bytes)

    def rename(self, src: str, dst: str) -> None:
        (old_folder, old), (new_folder, new) = self._parts(src), self._parts(dst)
        with _as_ftp_errors():
            if {old_folder, new_folder} != {"inbox"}:
                raise Denied("Files are renamed only within the inbox")
            self.mailbox.rename(old, new)

    def remove(self, path: str) -> None:
        self._file(path)
        with _as_ftp_errors():
            self.mailbox.delete(*self._parts(path))
