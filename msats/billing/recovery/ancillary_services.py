"""Payments for market ancillary services (NER 3.15.6A(a)), and their recovery."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from msats.billing import items
from msats.billing.items import Item
from msats.billing.models import Cost, DispatchDay, Unit
from msats.billing.recovery.cost_recovery import Recovery
from msats.billing.recovery.energy_shares import ALL_REGIONS, Sharing, Usage
from msats.settlement.calculation.amounts import to_cents
from msats.settlement.calculation.sums import Floats
from registry.core.errors import Refused
from registry.core.market_time import PERIODS

_CLAUSE = "NER 3.15.6A(a)"
_PERIODS_AN_HOUR = 12
Measure = DispatchDay.Measure


def payments_and_recovery(recovery: Recovery) -> Iterator[Item]:
    enablements = _Enablements(recovery.usage)
    for day in recovery.usage.days:
        enablements.add_day(day)
    if unknown := sorted(enablements.unknown_units):
        listed = ", ".join(unknown[:10]) + (" and others" if len(unknown) > 10 else "")
        recovery.warnings.append(
            f"These were enabled, but are not in units.csv, so are not paid: {listed}"
        )

    payments_by_kind: dict[str, list[Item]] = defaultdict(list)
    for (participant_id, duid, service), amounts in sorted(enablements.earnings.items()):
        detail = f"{duid} {service}: enablement x price / 12"
        payment = Item(participant_id, items.ANCILLARY, detail, _CLAUSE, to_cents(amounts))
        payments_by_kind[_cost_kind(service)].append(payment)
    for kind, payments in sorted(payments_by_kind.items()):
        yield from payments
        yield items.balancing_item(payments, items.ANCILLARY, f"Paid for {kind}", _CLAUSE)
        total = sum((payment.amount for payment in payments), Decimal())
        shares = (
            share
            for region, cost in sorted(enablements.costs[kind].items())
            for share in recovery.shares(kind, cost, region, Sharing.BY_PERIOD)
        )
        detail = f"{items.money(total)} paid to enabled units"
        yield from recovery.items(kind, detail, total, shares)


def _cost_kind(service: str) -> str:
    if service.endswith("REG"):
        return Cost.Kind.REGULATION
    if service.startswith("RAISE"):
        return Cost.Kind.CONTINGENCY_RAISE
    return Cost.Kind.CONTINGENCY_LOWER


class _Enablements:
    """What the enabled units earned in a run, and where that cost falls."""

    def __init__(self, usage: Usage) -> None:
        self._usage = usage
        # Each day's dollars, by participant, DUID and service.
        self.earnings: dict[tuple[str, str, str], list[float]] = defaultdict(list)
        # By kind and region. The cost of the global requirement is under ALL_REGIONS.
        self.costs: dict[str, dict[str, Floats]] = defaultdict(lambda: defaultdict(usage.zeros))
        self.unknown_units: set[str] = set()

    def add_day(self, day: date) -> None:
        as_at, periods = self._usage.run.as_at, self._usage.periods(day)
        rows = DispatchDay.objects.as_at(as_at).filter(day=day).order_by("name", "service")
        units = {unit.duid: unit for unit in Unit.objects.as_at(as_at).on(day)}
        prices: dict[str, dict[str, Floats]] = defaultdict(dict)
        for row in rows.filter(measure=Measure.PRICE):
            prices[row.service][row.name] = row.series
        for row in rows.filter(measure=Measure.ENABLEMENT):
            enabled_mw = np.nan_to_num(row.series)
            if not enabled_mw.any():
                continue
            if not (unit := units.get(row.name)):
                self.unknown_units.add(row.name)
                continue
            price = prices[row.service].get(unit.region, np.full(PERIODS, np.nan))
            if (gaps := np.isnan(price) & (enabled_mw != 0)).any():
                raise Refused(
                    f"{day}: {row.name} is enabled for {row.service} in period "
                    f"{gaps.argmax() + 1}, and {unit.region} has no price for it"
                )
            payment = enabled_mw * np.nan_to_num(price) / _PERIODS_AN_HOUR
            self.earnings[unit.participant_id, row.name, row.service].append(float(payment.sum()))
            # The lowest region's price is taken as the global requirement's, and the rest as local.
            global_price = np.nan_to_num(np.fmin.reduce(list(prices[row.service].values())))
            global_cost = enabled_mw * global_price / _PERIODS_AN_HOUR
            costs = self.costs[_cost_kind(row.service)]
            costs[ALL_REGIONS][periods] += global_cost
            costs[unit.region][periods] += payment - global_cost
