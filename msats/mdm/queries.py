"""Readings for settlement, as one matrix a day."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from django.db import connection
from django.db.models import Q
from numpy.typing import NDArray
from psycopg import Cursor

from msats.mdm import packing
from msats.mdm.models import IntervalDay
from msats.mdm.nem12.records import flags
from registry.market_time import PERIODS


@dataclass(frozen=True)
class Readings:
    """Five-minute energy in thousandths of a Wh. Streams are keyed by NMI and suffix."""

    rows: dict[tuple[str, str], int]
    values: NDArray[np.int64]
    # Why a stream that has a version in force cannot be used.
    unusable: dict[tuple[str, str], str]


def energy(day: date, *, as_at: datetime, within: Q, also: Collection[str]) -> Readings:
    """The versions in force for the NMIs `within` a range, and for those `also` named."""
    believed = IntervalDay.objects.as_at(as_at).filter(day=day)
    columns = ("nmi", "suffix", "unit", "intervals", "quality", "spans", "exponent", "packed")
    query = believed.filter(within).values_list(*columns)
    if also:
        query = query.union(believed.filter(nmi__any=also).values_list(*columns), all=True)
    connection.ensure_connection()
    # Django's cursor would have the packed values sent as hexadecimal text.
    with connection.wrap_database_errors, Cursor(connection.connection) as cursor:
        found = cursor.execute(*query.query.sql_with_params(), binary=True).fetchall()

    rows: dict[tuple[str, str], int] = {}
    unusable: dict[tuple[str, str], str] = {}
    packed: list[packing.Packed] = []
    for nmi, suffix, unit, intervals, quality, spans, exponent, data in found:
        if unit != "Wh":
            unusable[nmi, suffix] = f"has readings in {unit}, which is not energy"
        elif intervals != PERIODS:
            unusable[nmi, suffix] = (
                f"has {1440 // intervals}-minute readings, and only five-minute ones are settled"
            )
        elif (quality == "N" or spans) and "N" in flags(quality, _parsed(spans), intervals):
            unusable[nmi, suffix] = "has intervals of quality N, which means no data"
        else:
            rows[nmi, suffix] = len(packed)
            packed.append((exponent, data))
    return Readings(rows, packing.unpack(packed, PERIODS), unusable)


def _parsed(spans: str | list | None) -> list | None:
    return json.loads(spans) if isinstance(spans, str) else spans
