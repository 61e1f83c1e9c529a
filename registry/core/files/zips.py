"""The files inside zips, however deeply those are nested."""

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import IO

from registry.core.errors import Problem, Refused
from registry.core.files.sources import Source

MAX_DEPTH = 8
# Each folder in a name is a path of its own, so a name costs time by the square of its length.
MAX_NAME = 1000
MAX_INNER_BYTES = 4 * 1024**3

_IN_MEMORY = 4 * 1024**2
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK = "is a spreadsheet workbook; save it as CSV"

# Given a file that holds nothing to read, and why.
OnUnusable = Callable[[Source, str], None]


def is_clutter(name: str) -> bool:
    """Whether a file or folder is one that operating systems and editors leave behind."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def _refuse(source: Source, why: str) -> None:
    raise source.refusal(why)


def sources(
    path: Path, base: Path | None = None, *, on_unusable: OnUnusable = _refuse
) -> list[Source]:
    """The file itself, or each file inside it if it is a zip. They are named from any `base`."""
    name = str(path.relative_to(base) if base else path).encode(errors="replace").decode()
    if path.exists() and not path.is_file():
        raise Refused([Problem(name, "is not an ordinary file")])
    return list(_unzipped(Source(name, lambda: path.open("rb")), 0, on_unusable))


def _unzipped(source: Source, depth: int, on_unusable: OnUnusable) -> Iterator[Source]:
    mark = source.read(4)
    if mark == _OLD_WORKBOOK_MARK:
        on_unusable(source, _WORKBOOK)
        return
    if mark not in _ZIP_MARKS:
        yield source
        return
    if depth == MAX_DEPTH:
        raise source.refusal(f"is a zip nested more than {MAX_DEPTH} deep")
    with source.naming_faults():
        members = [each for each in _opened(source).zip.infolist() if not each.is_dir()]
    names = {each.filename for each in members}
    if {"[Content_Types].xml", "mimetype"} & names:
        on_unusable(source, _WORKBOOK)
        return
    if len(names) < len(members):
        raise source.refusal("is a zip that holds two files of the same name")
    if any(len(name) > MAX_NAME for name in names):
        raise source.refusal(f"is a zip that holds a name of over {MAX_NAME:,} characters")
    sizes = {
        each.filename: each.file_size
        for each in members
        if not any(map(is_clutter, PurePosixPath(each.filename).parts))
    }
    if not sizes:
        on_unusable(source, "is an empty zip")
    for name in sorted(sizes):
        member = Source(f"{source.name}/{name}", partial(_open_member, source, name))
        if sizes[name] > MAX_INNER_BYTES and member.read(4) in _ZIP_MARKS:
            raise member.refusal(f"is a zip within a zip, of over {MAX_INNER_BYTES:,} bytes")
        yield from _unzipped(member, depth + 1, on_unusable)


class _OpenZip:
    """A zip that stays open for as long as anything refers to it."""

    def __init__(self, source: Source) -> None:
        self._files = ExitStack()
        stream = self._files.enter_context(source.opener())
        if isinstance(stream, zipfile.ZipExtFile):
            # Seeking back in a compressed member would unpack it again from its start.
            copy = self._files.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
            shutil.copyfileobj(stream, copy)
            stream = copy
        self.zip = self._files.enter_context(zipfile.ZipFile(stream))

    def __del__(self) -> None:
        self._files.close()


# Opening a zip reads its whole index, so doing it for each member would take quadratic time.
@lru_cache(maxsize=2 * MAX_DEPTH)
def _opened(source: Source) -> _OpenZip:
    return _OpenZip(source)


def close_all() -> None:
    """Let go of the zips that were kept open. A reader that is still using one keeps it."""
    _opened.cache_clear()


@contextmanager
def _open_member(source: Source, name: str) -> Iterator[IO[bytes]]:
    archive = _opened(source)
    with archive.zip.open(name) as member:
        yield member
