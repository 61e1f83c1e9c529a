"""Writes readings as NEM12 or NEM13, so that they read back exactly."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from msats.mdm.nem12.records import Day, Reading, Stream
from registry.core.market_time import DAY, MARKET_TIME


def write(
    days: Iterable[tuple[Day, Sequence[int]]],
    *,
    sender: str,
    recipient: str,
    created_at: datetime,
) -> Iterator[str]:
    """The file's lines. Days should come in order of stream, with values as the reader gives."""
    yield _line("100", "NEM12", _time(created_at)[:12], sender, recipient)
    days = list(days)
    configurations = _configurations(day.stream for day, _ in days)
    for stream, run in groupby(days, key=lambda each: each[0].stream):
        named = (
            stream.nmi,
            configurations[stream.nmi],
            stream.register,
            stream.suffix,
            "",
            stream.serial,
        )
        yield _line("200", *named, stream.unit_as_written, 1440 // stream.intervals, "")
        for day, values in run:
            numbers = (_number(value, stream.unit.places) for value in values)
            tail = (day.quality, day.reason, day.reason_text, _time(day.updated_at), "")
            yield _line("300", f"{day.day:%Y%m%d}", *numbers, *tail)
            yield from (_line("400", *span) for span in day.spans)
    yield _line("900")


def write_nem13(
    readings: Sequence[Reading], *, sender: str, recipient: str, created_at: datetime
) -> Iterator[str]:
    yield _line("100", "NEM13", _time(created_at)[:12], sender, recipient)
    configurations = _configurations(each.stream for each in readings)
    for each in readings:
        stream = each.stream
        quantity = _number(each.quantity, stream.unit.places)
        configuration = configurations[stream.nmi]
        yield _line(
            *("250", stream.nmi, configuration, stream.register, stream.suffix, "", stream.serial),
            *(each.direction, each.previous_read, f"{each.from_date:%Y%m%d}000000", "A", "", ""),
            *(each.current_read, f"{each.to_date + DAY:%Y%m%d}000000", each.quality, each.reason),
            *(each.reason_text, quantity, stream.unit_as_written, "", _time(each.updated_at), ""),
        )
    yield _line("900")


def _configurations(streams: Iterable[Stream]) -> dict[str, str]:
    """Each NMI's suffixes, run together."""
    suffixes: dict[str, dict[str, None]] = defaultdict(dict)
    for stream in streams:
        suffixes[stream.nmi][stream.suffix] = None
    return {nmi: "".join(own) for nmi, own in suffixes.items()}


# Readings repeat the same few thousand values.
@lru_cache(maxsize=65536)
def _number(value: int, places: int) -> str:
    return f"{Decimal(value).scaleb(-places).normalize():f}"


def _time(instant: datetime) -> str:
    return f"{instant.astimezone(MARKET_TIME):%Y%m%d%H%M%S}"


def _line(*fields: object) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(fields)
    return text.getvalue()
