"""Which NMIs' DLFs could explain energy that the readings do not.

A wrong DLF moves each period in proportion to the energy that has it. So what is left takes the
shape of one DLF code's NMIs, or of one NMI that AEMO has under another code.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from msats.settlement.calculation.sums import Floats
from msats.shadow.reconciliation.nmi_energy import OwnPoint
from registry.core.errors import counted

# A fit may leave this part of what it is to explain, since AEMO's figures are rounded.
_FIT = 0.002
# No real DLF is further than this from another.
_MOST_CHANGE = 0.5


class Suspects(NamedTuple):
    nmis: tuple[str, ...]
    detail: str
    # Whether they account for every period.
    is_exact: bool


def fit(series: Floats, left: Floats, scale: Floats | None = None) -> Floats | None:
    """How much of each row makes `left`, if some believable amounts do."""
    parts = np.asarray(np.linalg.lstsq(series.T, left, rcond=None)[0], np.float64)
    allowed = _FIT * np.linalg.norm(left if scale is None else scale)
    is_close = np.linalg.norm(left - parts @ series) <= allowed
    return parts if is_close and np.abs(parts).max() <= _MOST_CHANGE else None


def suspects(points: list[OwnPoint], left: Floats) -> Suspects:
    nets = {point.nmi: (point.theirs or point.ours).net for point in points}
    if not (points := [point for point in points if nets[point.nmi].any()]):
        return Suspects((), "None of our NMIs has energy here", is_exact=False)
    energy = np.array([nets[point.nmi] for point in points], np.float64)
    by_code = defaultdict(list)
    for row, point in enumerate(points):
        by_code[point.dlf_code].append(row)
    totals = {code: energy[rows].sum(axis=0) for code, rows in sorted(by_code.items())}

    def of_codes(changes: dict[str, float]) -> Suspects:
        details, nmis = [], []
        for code, change in changes.items():
            own = [points[row] for row in by_code[code]]
            nmis += [point.nmi for point in own]
            details.append(
                f"DLF code {code}, at {counted(len(own), 'NMI')}, would explain it at "
                f"{own[0].dlf * (1 + change):.4f}; we have {own[0].dlf:.4f}"
            )
        return Suspects(tuple(sorted(nmis)), ". ".join(details), is_exact=True)

    for code, total in totals.items():
        if (part := fit(total[None], left)) is not None:
            return of_codes({code: part[0]})

    # The same fit for each NMI alone, all at once.
    overlap = energy @ left
    alone = overlap / np.einsum("ij,ij->i", energy, energy)
    remainder = np.sqrt(np.maximum(left @ left - alone * overlap, 0))
    is_exact = (np.abs(alone) <= _MOST_CHANGE) & (remainder <= _FIT * np.linalg.norm(left))
    if len(exact := np.flatnonzero(is_exact)):
        first = points[exact[0]]
        detail = (
            f"{first.nmi} would explain it with a DLF of {first.dlf * (1 + alone[exact[0]]):.4f}; "
            f"we have {first.dlf:.4f}, under {first.dlf_code}"
        )
        return Suspects(tuple(points[row].nmi for row in exact), detail, is_exact=True)

    if (parts := fit(np.array(list(totals.values())), left)) is not None:
        moved = {code: part for code, part in zip(totals, parts, strict=True) if abs(part) > 5e-5}
        return of_codes(moved)
    detail = "The readings do not explain it, nor does any one DLF. Several of these may differ"
    return Suspects(tuple(point.nmi for point in points), detail, is_exact=False)
