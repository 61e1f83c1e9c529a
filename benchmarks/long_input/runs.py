"""Puts long runs into samples, and finds the run whose time grows most with its length."""

import gc
import re
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from django.db import connection, transaction

CHARACTERS = (
    *(" ", "\t", "\n", "\r", "0", "1", "A", "é", ",", ";", '"', "'", "-", ".", ":", "/", "\\"),
    *("1,", "A ", '" ', '""', "&amp;"),
)
# Just within the limit on a file's line, and on a URL.
LINE = 60_000
# Of each reader's runs of characters, this many are drawn at scale 1. All its others are tried.
_DRAWN = 300
_TIMED_AGAIN, _BEST_OF = 3, 5
_MAX_SECONDS = 120
_CELL = re.compile(r"[^,\r\n]+")
_XML_VALUE = re.compile(r'<([\w:]+)[^<>]*>(?=[^<\s])|([\w:]+)="')


class Run(NamedTuple):
    what: str
    # Given a size, makes the input.
    make: Callable[[int], Any]
    # The longer of the two sizes.
    size: int
    is_always_tried: bool = False


class Reader(NamedTuple):
    name: str
    # Reads an input to its end, or to its refusal.
    read: Callable[[Any], object]
    runs: Iterable[Run]


class Worst(NamedTuple):
    reader: str
    count: int  # type: ignore[assignment]
    what: str
    short: float
    long: float


def _inserted(text: str, at: int, piece: str, size: int) -> str:
    return text[:at] + piece * (size // len(piece)) + text[at:]


def of_characters(where: str, text: str, at: int, size: int = LINE) -> Iterator[Run]:
    for piece in CHARACTERS:
        what = f"`{repr(piece)[1:-1]}` in {where}"
        yield Run(what, partial(_inserted, text, at, piece), size)


def of_piece(what: str, text: str, at: int, piece: str, size: int) -> Run:
    return Run(what, partial(_inserted, text, at, piece), size, is_always_tried=True)


def of_numbered(what: str, text: str, line: Callable[[int], str], count: int) -> Run:
    """Lines that differ only by a number, in place of the @ in `text`."""
    return Run(what, lambda n: text.replace("@", "".join(map(line, range(n)))), count, True)


def in_table(name: str, text: str) -> Iterator[Run]:
    """In and between the cells of each line, and the line itself again and again."""
    yield from of_characters(f"{name}'s start", text, 0)
    for number, line in enumerate(re.finditer(r".+\n", text), 1):
        where, cells = f"{name}'s line {number}", list(_CELL.finditer(text, *line.span()))
        for cell in cells if len(cells) < 40 else cells[:9] + cells[-5:]:
            # After its first character, since spaces around a cell are simply trimmed.
            yield from of_characters(where, text, cell.start() + 1)
        yield from of_characters(f"the end of {where}", text, cells[-1].end())
        yield of_piece(where, text, line.end(), line[0], min(2000 * len(line[0]), 1_000_000))
    yield of_piece(f"empty lines in {name}", text, text.index("\n"), "\n", 300_000)


def in_xml(name: str, text: str, size: int, seen: set[str]) -> Iterator[Run]:
    """In each value, and each element again and again, unless another sample has had its name."""
    for value in _XML_VALUE.finditer(text):
        if (tag := value[1] or f"@{value[2]}") not in seen:
            seen.add(tag)
            yield from of_characters(f"{name}'s {tag}", text, value.end() + 1, size)
    for element in re.finditer(r"(?=(<(\w+)[ >].*?</\2>))", text, re.DOTALL):
        if (tag := f"<{element[2]}>") not in seen:
            seen.add(tag)
            longest = min(size, 900 * len(element[1]))
            yield of_piece(f"{name}'s {element[2]}", text, element.end(1), element[1], longest)


@contextmanager
def undone() -> Iterator[None]:
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def _processor_seconds() -> float:
    """Ours, and those of the PostgreSQL process that serves us."""
    backend = Path(f"/proc/{connection.connection.info.backend_pid}/schedstat")
    return time.process_time() + int(backend.read_text().split()[0]) / 1e9


def _seconds(reader: Reader, run: Run, given: Any) -> float:
    def give_up(*_: object) -> None:
        raise SystemExit(f"{reader.name} took over {_MAX_SECONDS} seconds on {run.what}")

    signal.signal(signal.SIGALRM, give_up)
    with undone():
        started = _processor_seconds()
        signal.alarm(_MAX_SECONDS)
        reader.read(given)
        signal.alarm(0)
        return _processor_seconds() - started


def _short_and_long(reader: Reader, run: Run, tries: int) -> tuple[float, float]:
    """The best of each. They take turns, so that a busy spell falls on both."""
    short, long = run.make(run.size // 10), run.make(run.size)
    times = [(_seconds(reader, run, short), _seconds(reader, run, long)) for _ in range(tries)]
    return min(each[0] for each in times), min(each[1] for each in times)


def worst(reader: Reader, scale: float) -> Worst:
    """Each run is timed once, and those that grew most are timed again with care."""
    every = list(reader.runs)
    others = [each for each in every if not each.is_always_tried]
    chosen = [each for each in every if each.is_always_tried]
    chosen += Random(1).sample(others, min(len(others), round(_DRAWN * scale)))

    def growth(run: Run) -> float:
        short, long = _short_and_long(reader, run, 1)
        return long / short

    found = []
    for run in sorted(chosen, key=growth)[-_TIMED_AGAIN:]:
        gc.collect()
        times = _short_and_long(reader, run, _BEST_OF)
        found.append(Worst(reader.name, len(chosen), run.what, *times))
    return max(found, key=lambda each: each.long / each.short)
