"""What an explanation holds: its steps, and the figures that they lead to."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from msats.settlement.calculation.sums import Floats
from msats.settlement.models import Run
from registry.core.market_time import PERIODS

KWH_PER_MWH = 1000


def digits(value: float, places: int = 6) -> str:
    return f"{value:z,.{places}f}".rstrip("0").rstrip(".")


def dollars(value: float, places: int = 6) -> str:
    shown = digits(value, places)
    return f"-${shown[1:]}" if shown.startswith("-") else f"${shown}"


class Step(NamedTuple):
    name: str
    clause: str
    detail: str
    value: float | None = None
    unit: str = ""

    @property
    def figure(self) -> str:
        """The value as it is shown, such as `-$1.25`, `0.5 kWh` or `1.0123`."""
        if self.value is None:
            return ""
        if self.unit == "$":
            return dollars(self.value)
        return f"{digits(self.value, 6 if self.unit else 8)} {self.unit}".strip()


@dataclass
class Explanation:
    """One NMI's steps and figures: for the period if one is given, or else summed over the day."""

    run: Run
    nmi: str
    day: date
    period: int | None
    method: str
    participant_id: str = ""
    region: str = ""
    ce_mwh: float = 0
    ufea_mwh: float = 0
    asoe_mwh: float = 0
    amount: float = 0
    steps: list[Step] = field(default_factory=list)
    # The amount in every period, if the NMI is traded.
    amounts: Floats | None = None
    # ACE and ASOE in every period, if the NMI is traded in the spot market.
    spot_energy: tuple[Floats, Floats] | None = None

    @property
    def is_method_forced(self) -> bool:
        return bool(self.run.method)

    @property
    def periods(self) -> slice:
        return slice(self.period - 1, self.period) if self.period else slice(None)

    def explained(self, series: Any) -> Floats:
        """A day's series, or a constant, in the periods that are explained."""
        return np.broadcast_to(series, PERIODS)[self.periods]

    def total(self, series: Any) -> float:
        # Adding 0 turns -0.0 into 0.0.
        return float(self.explained(series).sum()) + 0

    def add_step(
        self, name: str, clause: str, detail: str, value: float | None = None, unit: str = ""
    ) -> None:
        self.steps.append(Step(name, clause, detail, value, unit))
