"""What the checks find."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from msats.mdm.readings.plausibility.columns import Columns


class Against(StrEnum):
    """What a reading is implausible for."""

    METER = "meter"
    HISTORY = "history"
    PREMISES = "premises"


@dataclass(frozen=True)
class Flag:
    nmi: str
    # Empty where a premises as a whole reads too little.
    suffix: str
    # The days on which the reading is in force. An accumulation reading may have many.
    days: tuple[date, ...]
    against: Against
    # It gives no figure of another point or day, so whoever may see these days may see it.
    detail: str
    # Where the reading came from.
    delivery_id: int
    line: int

    @property
    def subject(self) -> str:
        return f"{self.suffix} {self.days[0]}".strip()

    def __str__(self) -> str:
        return self.describe(self.days[0], self.days[-1])

    def describe(self, first: date, last: date) -> str:
        when = f"on {first}" if first == last else f"from {first} to {last}"
        return " ".join(filter(None, (self.nmi, self.suffix, when, self.detail)))


def flag_of(readings: Columns, row: int, against: Against, detail: str) -> Flag:
    """For one of some days of interval readings."""
    names = str(readings.nmi[row]), str(readings.suffix[row])
    source = int(readings.delivery_id[row]), int(readings.line[row])
    return Flag(*names, (date.fromordinal(readings.day[row]),), against, detail, *source)


def kwh(energy: float) -> str:
    """Thousandths of a Wh, for a message."""
    return f"{energy / 10**6:,.0f} kWh"
