"""The map: one day's metered energy at some points, as exact integer sums.

Loss factors are linear, so they are applied after the sum. Energy is in thousandths of a Wh, and
consumed energy is negative.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from registry import codes
from registry.market_time import PERIODS

# A loss factor is held as a whole number, with this standing for 1.
UNITY = 10**codes.LOSS_FACTOR_PLACES

Series = NDArray[np.int64]

_CONSUMED, SENT_OUT, _NET = "DE", "AB", "N"
SETTLED_LETTERS = _CONSUMED + SENT_OUT + _NET


class Kind(StrEnum):
    DISTRIBUTION = "distribution"
    TRANSMISSION = "transmission"
    BULK = "bulk"
    CROSS_BOUNDARY = "cross-boundary"


KINDS = {
    **dict.fromkeys(codes.DISTRIBUTION_CLASSES, Kind.DISTRIBUTION),
    **dict.fromkeys(codes.TRANSMISSION_CLASSES, Kind.TRANSMISSION),
    "BULK": Kind.BULK,
    "XBOUNDRY": Kind.CROSS_BOUNDARY,
}

BOUNDARY_KINDS = (Kind.BULK, Kind.CROSS_BOUNDARY)


class Point(NamedTuple):
    """An NMI's standing data on one day."""

    nmi: str
    kind: Kind | None
    status: str
    tni: str
    tni2: str
    # UNITY at transmission and BULK points, which have no DLF.
    dlf: int
    # Its parent or premises, if it has one.
    above: str
    # Empty if there is none, or it is suspended.
    frmp: str
    # The suffixes of its active datastreams that count towards settlement.
    suffixes: tuple[str, ...]
    jurisdiction: str = ""


class Key(NamedTuple):
    """What a sum is of. `sent_out` tells ME+ from ME-."""

    kind: Kind
    participant_id: str
    tni: str
    tni2: str
    dlf: int
    sent_out: bool


@dataclass
class DaySums:
    sums: dict[Key, Series] = field(default_factory=dict)
    # The streams that were needed and have no readings, by NMI and suffix.
    missing: set[tuple[str, str]] = field(default_factory=set)
    # Active points that count, but have no datastream to count.
    unmetered: list[str] = field(default_factory=list)


def counts(point: Point, points: Mapping[str, Point]) -> bool:
    """Whether a point is traded, or is a connected boundary point."""
    if not point.kind or point.status not in codes.CONNECTED_STATUSES:
        return False
    if point.kind in BOUNDARY_KINDS:
        return True
    above = point.above
    # Behind an open switch, nothing reaches the market. The registry refuses cycles.
    while above:
        if above not in points or points[above].status != "A":
            return False
        above = points[above].above
    return bool(point.frmp)


def total(rows: Sequence[Series] | Series) -> Series:
    """Adds rows exactly, or raises OverflowError."""
    matrix = np.asarray(rows, np.int64).reshape(-1, PERIODS)
    if len(matrix) > 1 and _peak(matrix) * len(matrix) >= 2**63:
        return np.asarray(matrix.astype(object).sum(axis=0), np.int64)
    return np.asarray(matrix.sum(axis=0))


def _peak(values: Series) -> int:
    return max(int(values.max()), -int(values.min()))


def sum_day(
    own: Collection[str],
    points: Mapping[str, Point],
    rows: Mapping[tuple[str, str], int],
    values: Series,
) -> DaySums:
    """Sum the `own` points. `points` also has those above and directly behind them.

    `rows` gives each stream's row of `values`.
    """
    result = DaySums()
    counted = {nmi: point for nmi, point in points.items() if counts(point, points)}
    behind = defaultdict(list)
    for point in counted.values():
        if point.above and point.frmp:
            behind[point.above].append(point)

    def streams(point: Point) -> Iterable[tuple[str, int]]:
        for suffix in point.suffixes:
            row = rows.get((point.nmi, suffix))
            if row is None:
                result.missing.add((point.nmi, suffix))
            else:
                yield suffix[0], row

    def net(point: Point) -> Series:
        return total([values[row] * (1 if c in SENT_OUT else -1) for c, row in streams(point)])

    # Plain points only note their rows here, so that NumPy adds each group in one step.
    groups: dict[tuple, dict[str, list[int]]] = {}
    parts: dict[Key, list[Series]] = defaultdict(list)
    for nmi in own:
        if nmi not in counted:
            continue
        point = counted[nmi]
        identity = (point.kind, point.frmp, point.tni, point.tni2, point.dlf)
        letters = groups.get(identity) or groups.setdefault(identity, {"E": []})
        if not point.suffixes and point.status == "A":
            result.unmetered.append(nmi)
        if nmi in behind and point.frmp:
            terms = [(point.dlf, net(point)), *((each.dlf, -net(each)) for each in behind[nmi])]
            for dlf, sent_out, part in _split_by_sign(terms):
                parts[Key._make((*identity[:4], dlf, sent_out))].append(part)
        else:
            for letter, row in streams(point):
                letters.setdefault(letter, []).append(row)

    for identity, letters in groups.items():
        consumed, sent = (parts[Key._make((*identity, sent_out))] for sent_out in (False, True))
        for letter, indexes in letters.items():
            block = values[indexes]
            if letter == _NET:
                consumed.append(-total(block.clip(min=0)))
                sent.append(-total(block.clip(max=0)))
            elif letter in _CONSUMED:
                consumed.append(-total(block))
            else:
                sent.append(total(block))
    result.sums = {key: total(series) for key, series in parts.items() if series}
    return result


def _split_by_sign(terms: list[tuple[int, Series]]) -> Iterable[tuple[int, bool, Series]]:
    """Subtraction: the sum of DLF x net energy is ME- where it is negative, and ME+ elsewhere.

    Only the sign needs the loss factors. Each term goes, unmultiplied, to its own factor's sum.
    """
    fits = sum(dlf * _peak(series) for dlf, series in terms) < 2**63
    remainder = sum((series if fits else series.astype(object)) * dlf for dlf, series in terms)
    is_consumed = np.asarray(remainder < 0, bool)
    for dlf, series in terms:
        yield dlf, False, np.where(is_consumed, series, 0)
        yield dlf, True, np.where(is_consumed, 0, series)
