"""Figures for several periods that multiply out to the sum of those periods' amounts.

A plain mean does not. 1 MWh at $100 and 3 MWh at $200 cost $700, which is 4 MWh at $175, and not
at $150. Energy in opposite directions is kept apart, since it could net to nothing and still have
an amount.
"""

from typing import Any, NamedTuple

import numpy as np

from msats.settlement.analysis.nmi_explanation.explanation import KWH_PER_MWH, digits, dollars
from msats.settlement.calculation.sums import Floats


class Product(NamedTuple):
    """Energy in one direction, with the TLF and price that it met on average."""

    mwh: float
    tlf: float
    price: float

    @property
    def energy_and_tlf(self) -> str:
        return f"{digits(self.mwh * KWH_PER_MWH)} kWh x {digits(self.tlf, 8)}"

    def __str__(self) -> str:
        return f"{self.energy_and_tlf} x {dollars(self.price)}/MWh"


def products(energies: list[Floats], tlf: Any, price: Any) -> list[Product]:
    """One for the negative energy and one for the positive, where there is any."""
    found = []
    for side in (np.minimum(energies, 0).sum(axis=0), np.maximum(energies, 0).sum(axis=0)):
        if side.any():
            found.append(Product(float(side.sum()), mean(tlf, side), mean(price, side * tlf)))
    return found


def mean(series: Any, weights: Floats) -> float:
    """The weights must have one sign, and not all be zero."""
    constant = only_value(np.broadcast_to(series, len(weights))[weights != 0])
    return float(np.average(series, weights=weights)) if constant is None else constant


def only_value(series: Any) -> float | None:
    values = np.unique(series)
    return float(values[0]) + 0 if len(values) == 1 else None
