"""Goods and services tax on a statement (NER 3.15.10A)."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from msats.billing import items
from msats.billing.items import Item
from registry.codes import OPERATOR

# Used on any day for which no rate is loaded.
DEFAULT_PERCENT = Decimal(10)
_CLAUSE = "NER 3.15.10A"


def statement_items(taxable: Iterable[Item], percent: Decimal) -> list[Item]:
    """GST on each participant's net amount, and the operator's item that balances it.

    It is rounded once for each participant. Energy of -$100.00 and fees of -$0.45, at 10%, bear
    GST of -$10.05.
    """
    net_amounts: dict[str, Decimal] = defaultdict(Decimal)
    for item in taxable:
        if item.participant_id != OPERATOR:
            net_amounts[item.participant_id] += item.amount
    gst_items = []
    for participant_id, amount in net_amounts.items():
        detail = f"{percent:f}% of {items.money(amount)}"
        tax = items.cents(amount * percent / 100)
        gst_items.append(Item(participant_id, items.GST, detail, _CLAUSE, tax))
    return [*gst_items, items.balancing_item(gst_items, items.GST, "Net GST", _CLAUSE)]
