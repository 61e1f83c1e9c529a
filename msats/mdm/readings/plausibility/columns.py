"""Rows as arrays, and the joins between them.

The checks fetch each table once and join it here. A subquery for each reading would be shorter,
but a load has just filled its partition, and with no statistics the planner may scan it each time.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
from django.db.models import BooleanField, F, Func, Q, QuerySet, Value
from numpy.typing import NDArray

Indexes = NDArray[np.int64]
Mask = NDArray[np.bool_]

_DATES = ("day", "from_date", "to_date")


def among(nmis: Iterable[str], column: str = "nmi") -> Q:
    """Like `nmi__any`, but sent as one text, which for a whole file's NMIs is much quicker."""
    listed = Value(f"{{{','.join(nmis)}}}")
    form = {"template": "%(expressions)s)", "arg_joiner": " = ANY("}
    return Q(Func(F(column), listed, output_field=BooleanField(), **form))


class Columns:
    """An array for each name, as an attribute. Dates are ordinals. There is always an `nmi`."""

    def __init__(self, names: Sequence[str], rows: Sequence[tuple]) -> None:
        for name, cells in zip(
            names, list(zip(*rows, strict=True)) or [()] * len(names), strict=True
        ):
            if name in _DATES:
                setattr(self, name, np.fromiter(map(date.toordinal, cells), np.int64))
            else:
                setattr(self, name, np.array(cells))

    @classmethod
    def fetch(cls, rows: QuerySet, *names: str) -> "Columns":
        return cls(names, list(rows.values_list(*names)))

    def __getattr__(self, name: str) -> Any:
        """Only so that the type checker allows any name."""
        raise AttributeError(name)

    def __len__(self) -> int:
        return len(self.nmi)

    def where(self, chosen: Mask | Indexes) -> "Columns":
        part = Columns((), ())
        vars(part).update({name: column[chosen] for name, column in vars(self).items()})
        return part

    def add(self, **columns: NDArray[Any]) -> None:
        vars(self).update(columns)


def join(left: NDArray[Any], right: NDArray[Any]) -> tuple[Indexes, Indexes]:
    """The places of every pair of equal keys."""
    if not (len(left) and len(right)):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    order = np.argsort(right, kind="stable")
    starts, ends = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = ends - starts
    lefts = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(lefts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return lefts, order[starts[lefts] + within]


def join_on_day(nmis: NDArray[Any], days: Indexes, dated: Columns) -> tuple[Indexes, Indexes]:
    """The places of each NMI and day, and of each of the registry's rows that covers it."""
    lefts, rights = join(nmis, dated.nmi)
    covers = (dated.from_date[rights] <= days[lefts]) & (days[lefts] <= dated.to_date[rights])
    return lefts[covers], rights[covers]


def dates(ordinals: Indexes) -> list[date]:
    return [date.fromordinal(each) for each in np.unique(ordinals).tolist()]
