"""Writing CSV: to files that a reader never sees half of, and as streams in bounded memory."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from registry.core.errors import Problem, Refused

_ROWS_AT_A_TIME = 500


class Sheet(NamedTuple):
    """A CSV file. Its rows are made as they are read."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]

    def write(self, folder: Path) -> None:
        write_file(folder, self)

    def chunks(self) -> Iterator[bytes]:
        rows = chain([self.header], self.rows)
        while batch := list(islice(rows, _ROWS_AT_A_TIME)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(batch)
            yield text.getvalue().encode()


class Document(NamedTuple):
    """A file that is not one table. Its bytes are made as they are read."""

    name: str
    content: Iterable[bytes]

    def chunks(self) -> Iterator[bytes]:
        return iter(self.content)


Download = Sheet | Document


class Sink(io.RawIOBase):
    """Holds only what has been written since it was last drained."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        data, self._parts = b"".join(self._parts), []
        return data


def zipped(files: Iterable[Download]) -> Iterator[bytes]:
    sink = Sink()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            with archive.open(file.name, "w", force_zip64=True) as member:
                for chunk in file.chunks():
                    member.write(chunk)
                    yield sink.drain()
    yield sink.drain()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot be used as a folder: {error.strerror}"
        raise Refused([Problem(str(folder), message)]) from error


def write_file(folder: Path, file: Download) -> None:
    path = folder / file.name
    make_folder(path.parent)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as stream:
            stream.writelines(file.chunks())
        partial.replace(path)
    except OSError as error:
        raise Refused([Problem(str(path), f"cannot be written: {error.strerror}")]) from error
    finally:
        partial.unlink(missing_ok=True)
