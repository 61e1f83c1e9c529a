"""Meter data as Arrow tables. It needs no database."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from msats.mdm.nem12.records import Batch, Reading, usual_unit
from registry.core.market_time import midnight

_TIME = pa.timestamp("s", "+10:00")
_VALUE = pa.decimal128(19, 6)
_STREAM = [(name, pa.string()) for name in ("nmi", "suffix", "serial", "register", "unit")]
_QUALITY = [("quality", pa.string()), ("reason", pa.string()), ("reason_text", pa.string())]

INTERVALS = pa.schema(
    [
        *_STREAM,
        *(("starts_at", _TIME), ("ends_at", _TIME), ("value", _VALUE)),
        *_QUALITY,
        ("updated_at", _TIME),
    ]
)
READINGS = pa.schema(
    [
        *_STREAM,
        *(("from_date", pa.date32()), ("to_date", pa.date32())),
        *(("direction", pa.string()), ("value", _VALUE)),
        *_QUALITY,
        *(("previous_read", pa.string()), ("current_read", pa.string()), ("updated_at", _TIME)),
    ]
)


def intervals(batch: Batch) -> pa.Table:
    """A row for each interval."""
    if not (days := batch.days):
        return INTERVALS.empty_table()
    count = batch.values.shape[1]
    seconds, each_day = 86400 // count, np.repeat(np.arange(len(days)), count)
    midnights = np.array([int(midnight(each.day).timestamp()) for each in days])
    starts = (midnights[:, None] + np.arange(count) * seconds).ravel()
    units = [usual_unit(each.stream.unit.base) for each in days]
    millionths = batch.values * np.array([[10 ** (6 - unit.places)] for _, unit in units])

    # A 400 record's intervals point at a quality of their own.
    qualities = [(each.quality, each.reason, each.reason_text) for each in days]
    which = each_day.reshape(-1, count).copy()
    for row, day in enumerate(days):
        for first, last, quality, reason, text in day.spans:
            which[row, first - 1 : last] = len(qualities)
            qualities.append((quality, reason, text))
    streams = [
        (each.stream.nmi, each.stream.suffix, each.stream.serial, each.stream.register, name)
        for each, (name, _) in zip(days, units, strict=True)
    ]
    columns = [
        *(pa.array(column).take(each_day) for column in zip(*streams, strict=True)),
        pa.array(starts, _TIME),
        pa.array(starts + seconds, _TIME),
        pa.array(millionths.ravel()).cast(pa.decimal128(19, 0)).view(_VALUE),
        *(pa.array(column).take(which.ravel()) for column in zip(*qualities, strict=True)),
        pa.array([each.updated_at for each in days], _TIME).take(each_day),
    ]
    return pa.Table.from_arrays(columns, schema=INTERVALS)


def readings(found: Sequence[Reading]) -> pa.Table:
    """A row for each accumulation reading."""
    rows = []
    for each in found:
        name, unit = usual_unit(each.stream.unit.base)
        own = {"unit": name, "value": Decimal(each.quantity).scaleb(-unit.places)}
        rows.append(
            {
                column: own.get(column, getattr(each, column, getattr(each.stream, column, None)))
                for column in READINGS.names
            }
        )
    return pa.Table.from_pylist(rows, READINGS)
