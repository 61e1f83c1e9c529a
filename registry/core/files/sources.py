"""A file, or a member of a zip, opened as lines of text whatever its encoding."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO

from registry.core.errors import Problem, Refused
from xsd import parsing

MAX_LINE = 65_536
MAX_XML_BYTES = 100 * 1024**2

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = (OSError, EOFError, UnicodeError, RuntimeError, zipfile.BadZipFile, zlib.error)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


# Bytes that are not UTF-8 are read as Windows-1252, which needs no second pass over the file.
codecs.register_error("windows-1252", _as_windows_1252)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Source:
    """Bytes that can be read more than once. `name` is how messages refer to them."""

    name: str
    opener: Opener
    # How many lines stand before it, if it is text within a message.
    lines_before: int = 0

    @classmethod
    def of_text(cls, name: str, text: str) -> "Source":
        return cls(name, lambda: io.BytesIO(text.encode()))

    def at(self, line: int) -> str:
        return f"{self.name}, line {self.lines_before + line}"

    def refusal(self, message: str) -> Refused:
        return Refused([Problem(self.name, message)])

    @contextmanager
    def naming_faults(self) -> Iterator[None]:
        """Turn a failure to read it into a refusal that names it."""
        try:
            yield
        except _UNREADABLE as error:
            reason = getattr(error, "strerror", None) or error
            raise self.refusal(f"cannot be read: {reason}") from error

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.naming_faults(), self.opener() as stream:
            yield stream

    def read(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def head(self) -> str:
        """The start of the text, for telling what kind of file this is."""
        start = self.read(MAX_LINE)
        return start.decode(_encoding(start), "replace")

    def is_xml(self) -> bool:
        return self.head().lstrip().startswith("<")

    def xml(self) -> parsing.Element:
        content = self.read(MAX_XML_BYTES + 1)
        if len(content) > MAX_XML_BYTES:
            raise self.refusal(f"is over the limit of {MAX_XML_BYTES:,} bytes for XML")
        try:
            return parsing.parse(content)
        except parsing.NotWellFormed as error:
            raise Refused([Problem(self.at(error.fault.line), error.fault.message)]) from error

    def lines(self) -> Iterator[str]:
        """Each line, ending in a newline whatever the file used (but perhaps not the last)."""
        encoding = _encoding(self.read(4))
        errors = "windows-1252" if encoding == "utf-8-sig" else "strict"
        with self.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
            for number, line in enumerate(iter(partial(text.readline, MAX_LINE + 1), ""), 1):
                if "\0" in line:
                    raise Refused([Problem(self.at(number), "holds binary data, not text")])
                if len(line) > MAX_LINE:
                    message = f"is longer than the limit of {MAX_LINE:,} characters"
                    raise Refused([Problem(self.at(number), message)])
                # Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
                yield line.strip("\ufeff\x1a")


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8-sig"
