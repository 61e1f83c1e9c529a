"""The arithmetic of GST and interest, with no database."""

from datetime import date
from decimal import Decimal

from msats.billing import gst, interest, items
from msats.billing.interest import Movement
from msats.billing.items import Item
from registry.codes import OPERATOR

RATE = Decimal("3.65")


def test_gst_is_rounded_once_for_each_participant_and_balances():
    taxable = [
        Item("RETAILA", items.ENERGY, "", "", Decimal("-100.00")),
        Item("RETAILA", items.FEES, "", "", Decimal("-0.45")),
        Item(OPERATOR, items.RESIDUE, "", "", Decimal("100.45")),
    ]
    taxed = gst.statement_items(taxable, gst.DEFAULT_PERCENT)
    assert [(item.participant_id, str(item.amount)) for item in taxed] == [
        ("RETAILA", "-10.05"),
        (OPERATOR, "10.05"),
    ]


def test_a_day_with_no_rate_earns_no_simple_interest():
    assert interest.simple(Decimal(1000), [RATE] * 10 + [None]) == Decimal("1.00")


def test_overdue_interest_compounds_from_the_month_after_it_is_charged():
    movements = [
        Movement(date(2026, 11, 2), Decimal(-100_000), is_interest=False),
        Movement(date(2026, 11, 20), Decimal(-10_000), is_interest=True),
    ]
    assert interest.overdue(movements, {date(2026, 11, 30): RATE}) == Decimal("-10.00")
    assert interest.overdue(movements, {date(2026, 12, 1): RATE}) == Decimal("-11.00")
