"""Turns the value text of many 300 records into integers at once, with no object per interval."""

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from msats.mdm.nem12.fields import BadRecord
from msats.mdm.nem12.records import NET_SUFFIXES, Batch, Day, Note, Unit
from registry.problems import Report, quoted

# 100,000 MWh. Below this a float's error is far under half a unit, so rounding restores the
# exact decimal that was written.
LIMIT = 10**14

_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)")
_OPTIONS = {
    "read_options": csv.ReadOptions(column_names=["value"], use_threads=False),
    "parse_options": csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
    "convert_options": csv.ConvertOptions(column_types={"value": pa.float64()}, null_values=[]),
}


def to_batch(days: list[Day], texts: list[str], at: Callable[[int], str], report: Report) -> Batch:
    """A day with a bad value is reported and left out."""
    numbers = _floats(texts)
    if numbers is None:
        good = [i for i, day in enumerate(days) if _is_numeric(texts[i], at(day.line), report)]
        days, numbers = [days[i] for i in good], _floats([texts[i] for i in good])
    if not days or numbers is None:
        return Batch([], np.empty((0, 0), np.int64))

    scaled = numbers.reshape(len(days), -1) * [[10.0**day.stream.unit.places] for day in days]
    may_be_negative = np.array([day.stream.suffix[0] in NET_SUFFIXES for day in days])
    lowest, highest = scaled.min(axis=1), scaled.max(axis=1)
    bad = (np.maximum(highest, -lowest) >= LIMIT) | ((lowest < 0) & ~may_be_negative)
    for row in np.flatnonzero(bad):
        if (large := np.abs(scaled[row]) >= LIMIT).any():
            what = f"interval {large.argmax() + 1} is too large: the limit is 100,000 mega units"
        else:
            what = f"interval {(scaled[row] < 0).argmax() + 1} is negative outside a net stream"
        report.error(at(days[row].line), what)
    if bad.any():
        days, scaled = [day for day, drop in zip(days, bad, strict=True) if not drop], scaled[~bad]

    whole = np.rint(scaled)
    for row in np.flatnonzero((np.abs(scaled - whole) > np.abs(whole) * 1e-15).any(axis=1)):
        message = f"values finer than 0.001 {days[row].stream.unit.base} are rounded"
        report.warn(at(days[row].line), message, kind="rounded values")
    return Batch(days, whole.astype(np.int64))


def to_quantity(text: str, unit: Unit, warn: Note) -> int:
    if not _NUMBER.fullmatch(text):
        raise BadRecord(f"the quantity {quoted(text)} is not a plain decimal number")
    if abs(exact := Decimal(text).scaleb(unit.places)) >= LIMIT:
        raise BadRecord("the quantity is too large: the limit is 100,000 mega units")
    if exact != (whole := round(exact)):
        warn(f"values finer than 0.001 {unit.base} are rounded", "rounded values")
    return whole


def _floats(texts: list[str]) -> NDArray[np.float64] | None:
    column = ",".join([*texts, ""]).encode()
    # Arrow would also take exponents, "inf" and padding, which the format does not allow.
    if texts and not column.translate(None, b"0123456789.,-"):
        with suppress(pa.ArrowInvalid):
            table = csv.read_csv(pa.py_buffer(column.replace(b",", b"\n")), **_OPTIONS)
            return np.asarray(table["value"].to_numpy())
    return None


def _is_numeric(text: str, where: str, report: Report) -> bool:
    for interval, value in enumerate(text.split(","), 1):
        if not _NUMBER.fullmatch(value):
            what = f"is {quoted(value)}, not a plain decimal number" if value else "is empty"
            report.error(where, f"interval {interval} {what}")
            return False
    return True
