"""Writing CSV files so that a reader never sees half of one."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from registry.problems import Problem, Refused


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot be used as a folder: {error.strerror}"
        raise Refused([Problem(str(folder), message)]) from error


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(rows)
        partial.replace(path)
    except OSError as error:
        raise Refused([Problem(str(path), f"cannot be written: {error.strerror}")]) from error
    finally:
        partial.unlink(missing_ok=True)
