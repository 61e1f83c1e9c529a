"""One table for a period, as at an instant, streamed in bounded memory."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models

from registry.access import Caller
from registry.core.files.csv_writer import Sheet, Sink
from registry.market_folder.layout import File

_BATCH = 10_000

Batches = Iterator[list[list[Any]]]


def batches(caller: Caller, file: File, first: date, last: date, as_at: datetime) -> Batches:
    """Rows cut to the period and the caller's days. A fixed instant needs no open transaction."""
    rows = caller.visible(file.table.objects.as_at(as_at).during(first, last), first, last)
    after = 0
    while batch := list(rows.filter(pk__gt=after).order_by("pk")[:_BATCH]):
        after, cut = batch[-1].pk, []
        for row in caller.clipped(batch):
            if row.DIVISIBLE:
                row.from_date, row.to_date = max(row.from_date, first), min(row.to_date, last)
            if row.from_date <= row.to_date:
                cut.append([getattr(row, name) for name in file.written])
        yield cut


def as_csv(file: File, rows: Batches) -> Iterator[bytes]:
    """The same form as the market folder's file."""
    cells = (list(map(file.cell, file.written, row)) for batch in rows for row in batch)
    return Sheet(file.name, file.written, cells).chunks()


def as_parquet(file: File, rows: Batches) -> Iterator[bytes]:
    # Imported here, so that a process that serves no Parquet never loads it.
    import pyarrow as pa
    from pyarrow import parquet

    def arrow_type(field: Any) -> pa.DataType:
        match field:
            case ArrayField():
                return pa.list_(pa.string())
            case models.DecimalField():
                return pa.decimal128(field.max_digits, field.decimal_places)
            case models.DateField():
                return pa.date32()
            case models.BooleanField():
                return pa.bool_()
            case models.IntegerField():
                return pa.int32()
        return pa.string()

    schema = pa.schema(
        (name, arrow_type(file.table._meta.get_field(name))) for name in file.written
    )
    sink = Sink()
    with parquet.ParquetWriter(sink, schema) as writer:
        for batch in filter(None, rows):
            writer.write_table(pa.table(list(zip(*batch, strict=True)), schema=schema))
            yield sink.drain()
    yield sink.drain()
