"""Accumulation readings, and which of them are in force on each day."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q
from numpy.typing import NDArray

from msats.mdm.nem12.records import last_day
from msats.mdm.readings import consumption, queries
from msats.settlement.calculation.energy import FLOWS, Flow, Streams
from msats.settlement.calculation.sums import Indexes
from registry.core.market_time import days

# `first` and `last` are the ordinals of a reading's days. Consumption is positive.
ACCUMULATION = np.dtype([("stream", "i8"), ("total", "i8"), ("first", "i8"), ("last", "i8")])
Accumulations = NDArray[Any]


class _Reading(NamedTuple):
    nmi: str
    suffix: str
    from_date: date
    to_date: date
    updated_at: datetime
    unit: str
    direction: str
    quantity: int
    quality: str
    previous_read: str


class AccumulationHistory:
    def __init__(self, first: date, last: date, as_at: datetime, of: Q) -> None:
        by_stream = defaultdict(list)
        rows = queries.consumptions(first, last, as_at=as_at, of=of)
        for row in map(_Reading._make, rows.values_list(*_Reading._fields)):
            by_stream[row.nmi, row.suffix].append(row)
        spells = [each for held in by_stream.values() for each in _spells(held, first, last)]
        self._readings = [row for row, _, _ in spells]
        self._keys = np.array([row.nmi + row.suffix for row in self._readings], "S12")
        self._spells = np.array([(a.toordinal(), b.toordinal()) for _, a, b in spells], np.int64)
        self._accumulations = np.array(
            [
                (-1, _total(r), r.from_date.toordinal(), last_day(r).toordinal())
                for r in self._readings
            ],
            ACCUMULATION,
        )
        self._is_energy = np.array([row.unit == "Wh" for row in self._readings], bool)
        self._spans_days = np.array([r.from_date <= r.to_date for r in self._readings], bool)

    def on(self, day: date, streams: Streams) -> tuple[Accumulations, Indexes, dict[int, str]]:
        """The readings, the streams whose whole day they cover, and those in another unit."""
        starts, ends = self._spells.reshape(-1, 2).T
        places = streams.find(self._keys)
        current = (starts <= day.toordinal()) & (day.toordinal() <= ends) & (places >= 0)
        current[current] = streams.accumulated[places[current]]
        odd = np.flatnonzero(current & ~self._is_energy)
        units = {int(places[row]): self._readings[row].unit for row in odd}
        current &= ~np.isin(places, list(units))
        accumulations = self._accumulations[current]
        accumulations["stream"] = places[current]
        return accumulations, places[current & self._spans_days], units


def _total(row: _Reading) -> int:
    """MDPs write energy sent out with either sign."""
    is_sent_out = row.direction == "I" or FLOWS.get(row.suffix[0]) == Flow.SENT_OUT
    return -abs(row.quantity) if is_sent_out else row.quantity


def _spells(held: list[_Reading], first: date, last: date) -> Iterator[tuple[_Reading, date, date]]:
    """Each of a stream's readings, with days on which it is in force."""
    ordered = sorted(held, key=lambda row: row.from_date) if len(held) > 1 else held
    if all(last_day(a) < b.from_date for a, b in pairwise(ordered)):
        yield from ((r, r.from_date, last_day(r)) for r in ordered if r.quality[0] != "N")
    else:
        for day in days(first, last):
            yield from ((row, day, day) for row in consumption.in_force(held, day))
