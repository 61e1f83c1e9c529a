"""A statement's items, before they are stored."""

from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from registry.codes import OPERATOR

ENERGY, UFE, SAPS, RESIDUE = "energy", "ufe", "saps", "residue"
ANCILLARY, REALLOCATIONS, UNRECOVERED = "ancillary_services", "reallocations", "unrecovered"
FEES, GST, ADJUSTMENT, INTEREST = "fees", "gst", "adjustment", "interest"
# The amounts that a shortfall reduces (NER 3.15.22).
TRADING = (ENERGY, UFE, SAPS, REALLOCATIONS)


class Item(NamedTuple):
    participant_id: str
    line: str
    detail: str
    clause: str
    amount: Decimal


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0


def money(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def other_side(items: list[Item], line: str, detail: str, clause: str) -> Item:
    """The operator's item that brings these to zero."""
    return Item(
        OPERATOR, line, detail, clause, 0 - sum((each.amount for each in items), Decimal("0.00"))
    )
