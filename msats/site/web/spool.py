"""Holds bodies on their way in or out: a little in memory, and the rest in temporary files."""

import io
import os
import shutil
import tempfile
import threading
from collections import Counter, deque
from dataclasses import dataclass
from typing import IO, Any

IN_MEMORY = 128 * 1024
# A long download is several files, so that what has been sent gives its room back.
_FILE_BYTES = 8 * 1024**2


class SpoolFull(Exception):
    """The spool, this caller's share of it, or the disk has no room."""


class Spool:
    """Counts the bytes on disk. A caller may hold no more than are left free, so at most half."""

    def __init__(self, limit: int) -> None:
        self._free, self._held, self._lock = limit, Counter[str](), threading.Lock()

    def take(self, caller: str, size: int) -> None:
        with self._lock:
            if self._held[caller] + size > self._free - size:
                raise SpoolFull
            self._held[caller] += size
            self._free -= size

    def give_back(self, caller: str, size: int) -> None:
        with self._lock:
            self._held -= Counter({caller: size})
            self._free += size

    def has_room(self, size: int) -> bool:
        """Whether a new caller could spool this much now."""
        try:
            with tempfile.TemporaryFile(buffering=0) as file:
                file.write(b"?")
            return 2 * size <= self._free and size <= shutil.disk_usage(tempfile.gettempdir()).free
        except OSError:
            return False


@dataclass
class _File:
    stream: IO[bytes]
    written: int = 0
    read: int = 0


class SpooledBytes(io.RawIOBase):
    """Bytes that are read once, in the order written. One thread may write while another reads."""

    def __init__(self, spool: Spool, caller: str) -> None:
        self._spool, self._caller, self._lock = spool, caller, threading.Lock()
        # What is in memory always comes before what is in the files.
        self._memory, self._files = bytearray(), deque[_File]()
        self.unread = 0

    def readable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        """Raises SpoolFull, or BrokenPipeError if the reader has closed this."""
        with self._lock:
            if self.closed:
                raise BrokenPipeError
            if not self._files and len(self._memory) + len(data) <= IN_MEMORY:
                self._memory += data
            elif data:
                try:
                    self._write_to_disk(data)
                except OSError as error:
                    raise SpoolFull from error
            self.unread += len(data)
        return len(data)

    def _write_to_disk(self, data: bytes) -> None:
        if not self._files or self._files[-1].written >= _FILE_BYTES:
            self._files.append(_File(tempfile.TemporaryFile(buffering=0)))  # noqa: SIM115
        self._spool.take(self._caller, len(data))
        self._files[-1].written += len(data)
        if self._files[-1].stream.write(data) != len(data):
            raise SpoolFull

    def readinto(self, buffer: Any) -> int:
        with self._lock:
            data = self._next(len(buffer))
            self.unread -= len(data)
        buffer[: len(data)] = data
        return len(data)

    def _next(self, size: int) -> bytes:
        if self._memory or not self._files:
            data = bytes(self._memory[:size])
            del self._memory[:size]
            return data
        file = self._files[0]
        data = os.pread(file.stream.fileno(), size, file.read)
        file.read += len(data)
        if file.read == file.written:
            self._drop_oldest_file()
        return data

    def _drop_oldest_file(self) -> None:
        file = self._files.popleft()
        file.stream.close()
        self._spool.give_back(self._caller, file.written)

    def close(self) -> None:
        with self._lock:
            self._memory.clear()
            while self._files:
                self._drop_oldest_file()
            super().close()
