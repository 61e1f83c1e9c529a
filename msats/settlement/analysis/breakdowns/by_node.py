"""A participant's energy and amounts by day and by TNI, from the sums that a run stored."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet, Sum

from msats.settlement.calculation.amounts import to_cents
from msats.settlement.models import NodeDay, Run


class Selection(NamedTuple):
    """A participant's part of a run: all of it, or one day's, or one TNI's."""

    run: Run
    participant_id: str
    day: date | None = None
    tni: str = ""

    @property
    def days(self) -> tuple[date, date]:
        return (self.day, self.day) if self.day else (self.run.from_date, self.run.to_date)

    def node_days(self) -> QuerySet[NodeDay]:
        rows = self.run.node_days.filter(participant_id=self.participant_id, day__range=self.days)
        return rows.filter(tni=self.tni) if self.tni else rows

    def nmi_days(self) -> int:
        return int(self.node_days().aggregate(count=Sum("points", default=0))["count"])


class Cents(NamedTuple):
    """An amount and the part of it that is for UFE, rounded as a statement's lines are."""

    amount: Decimal
    ufe: Decimal

    @property
    def energy(self) -> Decimal:
        return self.amount - self.ufe


@dataclass
class Sums:
    """Consumed energy is ACE, so has its share of UFE. It and money owed are negative."""

    ace_mwh: float = 0
    asoe_mwh: float = 0
    amount: float = 0
    # These two are parts of the amount.
    ufe_amount: float = 0
    asoe_amount: float = 0

    def add(self, other: "Sums") -> None:
        for name, value in vars(other).items():
            vars(self)[name] += value

    @property
    def cents(self) -> Cents:
        return Cents(to_cents([self.amount]), to_cents([self.ufe_amount]))

    @property
    def consumed_price(self) -> float | None:
        """The dollars paid for each MWh consumed, with the TLF."""
        return (self.amount - self.asoe_amount) / self.ace_mwh if self.ace_mwh else None

    @property
    def sent_out_price(self) -> float | None:
        return self.asoe_amount / self.asoe_mwh if self.asoe_mwh else None


class NodeSums:
    def __init__(self, selection: Selection) -> None:
        self.whole = Sums()
        self.by_day: dict[date, Sums] = defaultdict(Sums)
        self.by_tni: dict[str, Sums] = defaultdict(Sums)
        columns = ("day", "tni", "ce", "ufea", "asoe", "tlf", "rrp")
        rows = selection.node_days().order_by("day", "tni", "saps").values_list(*columns)
        for day, tni, ce, ufea, asoe, tlf, rrp in rows.iterator(200):
            value = tlf * rrp
            sums = Sums(
                ace_mwh=float((ce + ufea).sum()),
                asoe_mwh=float(asoe.sum()),
                amount=float((ce + ufea + asoe) @ value),
                ufe_amount=float(ufea @ value),
                asoe_amount=float(asoe @ value),
            )
            for each in (self.whole, self.by_day[day], self.by_tni[tni]):
                each.add(sums)


def total(selection: Selection) -> Cents:
    """For the whole of a run, this is what the participant's statement has."""
    if selection.day or selection.tni:
        return NodeSums(selection).whole.cents
    row = selection.run.totals.filter(participant_id=selection.participant_id).first()
    return Cents(row.energy_amount, row.ufe_amount) if row else Sums().cents
