"""Checks what the market has stored against what it promises. It changes nothing.

Start with `run`, below.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from msats.ops.audit import balances, standing_data, transactions
from registry.core import bulk_sql

MAX_SHOWN = 100

# What is checked, how many of those there are, and their faults.
_CHECKS = (
    ("NMIs", standing_data.count, standing_data.faults),
    ("Transactions", transactions.count, transactions.faults),
    ("Runs", balances.count_runs, balances.run_faults),
    ("Billings", balances.count_billings, balances.billing_faults),
)


class Result(NamedTuple):
    name: str
    checked: int
    fault_count: int
    first_faults: list[str]


def run() -> Iterator[Result]:
    with bulk_sql.consistent_snapshot():
        for name, count, find in _CHECKS:
            faults = find()
            first = list(islice(faults, MAX_SHOWN))
            yield Result(name, count(), len(first) + sum(1 for _ in faults), first)
