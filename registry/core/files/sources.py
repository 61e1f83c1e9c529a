"""Files and the members of zip files, opened as lines of text whatever their encoding."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from registry.core.errors import Problem, Refused
from xsd import parsing

MAX_LINE = 65_536
MAX_XML_BYTES = 100 * 1024**2
MAX_ZIP_DEPTH = 2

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

    @classmethod
    def of_text(cls, name: str, text: str) -> "Source":
        return cls(name, lambda: io.BytesIO(text.encode()))

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def refusal(self, message: str) -> Refused:
        return Refused([Problem(self.name, message)])

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _UNREADABLE as error:
            reason = getattr(error, "strerror", None) or error
            raise self.refusal(f"cannot be read: {reason}") from error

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


def is_clutter(name: str) -> bool:
    """Whether a file or folder is one that operating systems and editors leave behind."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def sources(path: Path, base: Path | None = None) -> list[Source]:
    """The file itself, or each file inside it if it is a zip. They are named from any `base`."""
    name = str(path.relative_to(base) if base else path).encode(errors="replace").decode()
    if path.exists() and not path.is_file():
        raise Refused([Problem(name, "is not an ordinary file")])
    return list(_unzipped(Source(name, lambda: path.open("rb")), MAX_ZIP_DEPTH))


def _unzipped(source: Source, depth: int) -> Iterator[Source]:
    magic = source.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise source.refusal("is a spreadsheet workbook; save it as CSV")
    if magic not in (b"PK\x03\x04", b"PK\x05\x06"):
        yield source
        return
    if not depth:
        raise source.refusal(f"is a zip nested more than {MAX_ZIP_DEPTH} deep")
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise source.refusal("is a spreadsheet workbook; save it as CSV")
    if len(set(names)) < len(names):
        raise source.refusal("is a zip that holds two files of the same name")
    names = [name for name in names if not any(map(is_clutter, PurePosixPath(name).parts))]
    if not names:
        raise source.refusal("is an empty zip")
    for name in sorted(names):
        member = Source(f"{source.name}/{name}", partial(_open_member, source, name))
        yield from _unzipped(member, depth - 1)


@contextmanager
def _open_member(source: Source, name: str) -> Iterator[IO[bytes]]:
    with source.open() as stream, zipfile.ZipFile(stream) as archive, archive.open(name) as member:
        yield member
