"""The nodes and prices of a day, as at an instant."""

from datetime import date, datetime
from decimal import Decimal
from functools import cache

import numpy as np

from msats.mdm.prices import price_store
from msats.settlement.calculation import amounts
from msats.settlement.calculation.sums import Floats
from msats.settlement.models import SapsPrice
from registry.core.market_time import DAY, financial_year
from registry.models import Node

_SAPS_SHARE = Decimal("0.8")


def nodes(day: date, as_at: datetime) -> dict[str, amounts.Node]:
    rows = Node.objects.as_at(as_at).on(day).order_by("tni")
    return _Nodes(
        {
            tni: amounts.Node(region, area, float(tlf or 0), float(sent_out) if sent_out else None)
            for tni, region, area, tlf, sent_out in rows.values_list(
                "tni", "region", "local_area", "tlf", "tlf_sent_out"
            )
        }
    )


class _Nodes(dict[str, amounts.Node]):
    def __missing__(self, tni: str) -> amounts.Node:
        """Only in a shadow can an NMI name a node that has not been loaded."""
        return amounts.UNKNOWN_NODE


def spot_prices(day: date, as_at: datetime) -> dict[str, Floats]:
    """A missing price is NaN."""
    held = price_store.for_day(day, as_at=as_at)
    return {region: np.array(series, np.float64) for region, series in held.items()}


def year_before(day: date) -> tuple[date, date]:
    """The first and last days of the financial year before a day's."""
    return financial_year(financial_year(day)[0] - DAY)


class SapsPrices:
    """The published price if one is loaded, or else 80% of last year's mean (NER 3.21.2)."""

    def __init__(self, as_at: datetime) -> None:
        self._as_at, self._mean = as_at, cache(price_store.mean)

    def of(self, region: str, day: date) -> float | None:
        if row := SapsPrice.objects.as_at(self._as_at).on(day).filter(region=region).first():
            return float(row.price)
        mean = self._mean(region, *year_before(day), as_at=self._as_at)
        return None if mean is None else float(mean * _SAPS_SHARE)
