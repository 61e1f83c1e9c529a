"""Compares a run's files with a scenario's expected ones."""

import csv
from decimal import Decimal

_KEYS = ("settlement_date", "period", "participant_id", "tni", "region", "local_area")


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def _tolerance(column):
    if column.endswith("_mwh"):
        return Decimal("2e-8")
    return Decimal("0.00001") if column == "amount" else 0


def assert_matches(folder, expected):
    for name in ("energy.csv", "local_areas.csv", "totals.csv"):
        for got, wanted in zip(rows(folder / name), rows(expected / name), strict=True):
            for column, value in wanted.items():
                if column in _KEYS:
                    assert got[column] == value
                else:
                    gap = abs(Decimal(got[column]) - Decimal(value))
                    assert gap <= _tolerance(column), (name, column, got, wanted)
