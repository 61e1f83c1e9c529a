"""A day's values as bytes: little-endian signed integers, as narrow as they will go.

Each value is the stored integer times 10**exponent thousandths of the base unit. The width (2, 4
or 8 bytes) follows from the length. Equal values always pack to equal bytes.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# A household's kWh to three decimals is whole Wh, which fits two bytes.
_COARSE_EXPONENT = 3
# So many rows stay in the processor's cache from one step to the next.
_AT_A_TIME = 256

Packed = tuple[int, bytes]


def pack(values: NDArray[np.int64]) -> list[Packed]:
    """The exponent and bytes of each row."""
    batches = (values[first : first + _AT_A_TIME] for first in range(0, len(values), _AT_A_TIME))
    return [each for batch in batches for each in _pack(batch)]


def _pack(values: NDArray[np.int64]) -> list[Packed]:
    coarse = values // 10**_COARSE_EXPONENT
    is_coarse = (coarse * 10**_COARSE_EXPONENT == values).all(axis=1)
    stored = coarse if is_coarse.all() else np.where(is_coarse[:, None], coarse, values)
    peak = np.maximum(stored.max(axis=1), -stored.min(axis=1))
    widths = np.select([peak < 2**15, peak < 2**31], [2, 4], 8).tolist()
    narrowed = {width: stored.astype(f"<i{width}") for width in set(widths)}
    return [
        (_COARSE_EXPONENT * scaled, narrowed[width][row].tobytes())
        for row, (scaled, width) in enumerate(zip(is_coarse.tolist(), widths, strict=True))
    ]


def ceiling(
    exponents: NDArray[np.int64], sizes: NDArray[np.int64], intervals: NDArray[np.int64]
) -> NDArray[np.float64]:
    """What no value of each row can exceed, going by its exponent and its size in bytes."""
    return np.asarray(2.0 ** (8 * sizes // intervals - 1) * 10.0**exponents)


def unpack(rows: Sequence[Packed], intervals: int) -> NDArray[np.int64]:
    """Rows of one interval count, back as thousandths of their base unit."""
    alike = defaultdict(list)
    for index, (exponent, data) in enumerate(rows):
        alike[exponent, len(data) // intervals].append(index)
    values = np.empty((len(rows), intervals), np.int64)
    for (exponent, width), indexes in alike.items():
        joined = np.frombuffer(b"".join([rows[index][1] for index in indexes]), f"<i{width}")
        values[indexes] = joined.reshape(-1, intervals) * np.int64(10**exponent)
    return values
