"""Exact sums over rows of whole numbers, however large, with no Python object for a value."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.int64]
Floats = NDArray[np.float64]
Indexes = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A number too wide for 64 bits, as three 32-bit digits on the last axis but one. These add up
# digit by digit, and carry only when they are read.
Wide = NDArray[np.int64]

_Label = TypeVar("_Label", bound=Hashable)
_DIGIT = 2**32 - 1
# Up to this many rows, one step for all such groups beats one step for each.
_FEW = 4


def numbered(labels: Iterable[_Label]) -> tuple[list[_Label], Indexes]:
    """The distinct labels, and each label's place among them."""
    places: dict[_Label, int] = {}
    index = np.array([places.setdefault(each, len(places)) for each in labels], np.int64)
    return list(places), index


def sum_by(index: Indexes, values: NDArray[Any], count: int) -> NDArray[Any]:
    """Adds each row to the group that `index` names, or to none if that is negative.

    Whole numbers are added exactly, or raise OverflowError.
    """
    order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
    sizes = np.bincount(index[order], minlength=count)
    starts = np.cumsum(sizes) - sizes
    sums = np.zeros((count, *values.shape[1:]), np.result_type(values, np.int64))
    for group in np.flatnonzero(sizes > _FEW):
        rows = order[starts[group] : starts[group] + sizes[group]]
        values[rows].sum(axis=0, dtype=sums.dtype, out=sums[group])
    for rank in range(_FEW):
        groups = np.flatnonzero((sizes > rank) & (sizes <= _FEW))
        sums[groups] += values[order[starts[groups] + rank]]
    if values.dtype == np.int64 and len(order) and peak(values) * int(sizes.max()) >= 2**63:
        # A sum that wrapped round on the way is still right, if it ends in range.
        rough = sum_by(index, values.astype(np.float64), count)
        if (np.abs(rough - sums) > 2.0**62).any():
            raise OverflowError("a sum of readings is too large to hold")
    return sums


def peak(values: NDArray[Any]) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def times(values: Series, factors: Series) -> Wide:
    """Each row times its factor, which is from 0 to 2**30."""
    low, high = (values & _DIGIT) * factors[:, None], (values >> 32) * factors[:, None]
    return np.stack([low & _DIGIT, (low >> 32) + (high & _DIGIT), high >> 32], axis=1)


def to_float(wide: Wide) -> Floats:
    """Zero only if it is exactly zero, and of the right sign however near that is."""
    low, middle, high = np.moveaxis(wide, -2, 0)
    middle = middle + (low >> 32)
    high = high + (middle >> 32)
    return np.asarray((high * 2.0**32 + (middle & _DIGIT)) * 2.0**32 + (low & _DIGIT))
