"""Readings for settlement, as a matrix for each interval length."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
from django.db import connection
from django.db.models import Q
from numpy.typing import NDArray
from psycopg import Cursor

from msats.mdm import packing
from msats.mdm.models import Consumption, IntervalDay
from msats.mdm.nem12.records import flags
from registry.market_time import DAY, PERIODS

Stream = tuple[str, str]


@dataclass
class Readings:
    """A day's energy in thousandths of a Wh. Streams are keyed by NMI and suffix."""

    # The whole five-minute days, which are most of them: each one's row of `values`.
    rows: dict[Stream, int]
    values: NDArray[np.int64]
    # Whole days of longer intervals.
    coarse: dict[Stream, NDArray[np.int64]] = field(default_factory=dict)
    # Days with intervals of quality N: the values, and which of them are missing.
    partial: dict[Stream, tuple[NDArray[np.int64], NDArray[np.bool_]]] = field(default_factory=dict)
    # Streams that are not in a unit of energy, with the unit.
    other_units: dict[Stream, str] = field(default_factory=dict)

    def whole(self, stream: Stream) -> NDArray[np.int64] | None:
        return self.values[self.rows[stream]] if stream in self.rows else self.coarse.get(stream)


def energy(day: date, *, as_at: datetime, within: Q | None, also: Collection[str]) -> Readings:
    """The versions in force for the NMIs `within` a range, and for those `also` named."""
    believed = IntervalDay.objects.as_at(as_at).filter(day=day)
    columns = ("nmi", "suffix", "unit", "intervals", "quality", "spans", "exponent", "packed")
    query = believed.filter(nmi__any=also).values_list(*columns)
    if within is not None:
        query = believed.filter(within).values_list(*columns).union(query, all=True)
    connection.ensure_connection()
    # Django's cursor would have the packed values sent as hexadecimal text.
    with connection.wrap_database_errors, Cursor(connection.connection) as cursor:
        found = cursor.execute(*query.query.sql_with_params(), binary=True).fetchall()

    result = Readings({}, np.empty((0, PERIODS), np.int64))
    alike: dict[int, dict[Stream, packing.Packed]] = defaultdict(dict)
    for nmi, suffix, unit, intervals, quality, spans, exponent, data in found:
        letters = flags(quality, _parsed(spans), intervals) if quality == "N" or spans else ""
        if unit != "Wh":
            result.other_units[nmi, suffix] = unit
        elif "N" in letters:
            values = packing.unpack([(exponent, data)], intervals)[0]
            result.partial[nmi, suffix] = values, np.array(list(letters)) == "N"
        else:
            alike[intervals][nmi, suffix] = (exponent, data)
    for intervals, packed in alike.items():
        values = packing.unpack(list(packed.values()), intervals)
        if intervals == PERIODS:
            result.rows, result.values = {each: row for row, each in enumerate(packed)}, values
        else:
            result.coarse.update(zip(packed, values, strict=True))
    return result


def _parsed(spans: str | list | None) -> list | None:
    return json.loads(spans) if isinstance(spans, str) else spans


def consumptions(first: date, last: date, *, as_at: datetime, of: Q) -> Iterator[Consumption]:
    """Every version of the accumulation readings that touch these days."""
    rows = Consumption.objects.filter(of, recorded_at__lte=as_at)
    return rows.filter(from_date__lte=last, to_date__gte=first - DAY).order_by("id").iterator()


def sending_out(*, as_at: datetime, of: Q) -> set[Stream]:
    """The accumulation streams that have had a reading of energy sent out."""
    rows = Consumption.objects.filter(of, recorded_at__lte=as_at, direction="I")
    return set(rows.values_list("nmi", "suffix").distinct())
