"""Payments for market ancillary services (NER 3.15.6A(a)), and their recovery."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from msats.billing import items
from msats.billing.items import Item
from msats.billing.models import Cost, DispatchDay, Unit
from msats.billing.recovery.cost_recovery import Recovery
from msats.settlement.calculation.amounts import to_cents
from msats.settlement.calculation.sums import Floats
from registry.core.errors import Refused
from registry.core.market_time import PERIODS

_CLAUSE = "NER 3.15.6A(a)"
_PERIODS_AN_HOUR = 12
Measure = DispatchDay.Measure


def _kind(service: str) -> str:
    if service.endswith("REG"):
        return Cost.Kind.REGULATION
    return (
        Cost.Kind.CONTINGENCY_RAISE if service.startswith("RAISE") else Cost.Kind.CONTINGENCY_LOWER
    )


def payments_and_recovery(recovery: Recovery) -> Iterator[Item]:
    usage, run = recovery.usage, recovery.usage.run
    earned = defaultdict(list)
    # By kind and region. The empty region has the cost of the global requirement.
    costs: dict[str, dict[str, Floats]] = defaultdict(lambda: defaultdict(usage.zeros))
    strangers = set()
    for day in usage.days:
        rows = DispatchDay.objects.as_at(run.as_at).filter(day=day).order_by("name", "service")
        units = {row.duid: row for row in Unit.objects.as_at(run.as_at).on(day)}
        prices: dict[str, dict[str, Floats]] = defaultdict(dict)
        for row in rows.filter(measure=Measure.PRICE):
            prices[row.service][row.name] = row.series
        for row in rows.filter(measure=Measure.ENABLEMENT):
            if not (enabled := np.nan_to_num(row.series)).any():
                continue
            if not (unit := units.get(row.name)):
                strangers.add(row.name)
                continue
            price = prices[row.service].get(unit.region, np.full(PERIODS, np.nan))
            if (gaps := np.isnan(price) & (enabled != 0)).any():
                raise Refused(
                    f"{day}: {row.name} is enabled for {row.service} in period "
                    f"{gaps.argmax() + 1}, and {unit.region} has no price for it"
                )
            payment = enabled * np.nan_to_num(price) / _PERIODS_AN_HOUR
            earned[unit.participant_id, row.name, row.service].append(float(payment.sum()))
            # The lowest region's price is taken as the global requirement's, and the rest as local.
            lowest = np.nan_to_num(np.fmin.reduce(list(prices[row.service].values())))
            shared = enabled * lowest / _PERIODS_AN_HOUR
            costs[_kind(row.service)][""][usage.periods(day)] += shared
            costs[_kind(row.service)][unit.region][usage.periods(day)] += payment - shared
    if strangers:
        listed = ", ".join(sorted(strangers)[:10]) + (" and others" if len(strangers) > 10 else "")
        recovery.warnings.append(
            f"These were enabled, but are not in units.csv, so are not paid: {listed}"
        )

    paid: dict[str, list[Item]] = defaultdict(list)
    for (participant_id, duid, service), amounts in sorted(earned.items()):
        detail = f"{duid} {service}: enablement x price / 12"
        paid[_kind(service)].append(
            Item(participant_id, items.ANCILLARY, detail, _CLAUSE, to_cents(amounts))
        )
    for kind, payments in sorted(paid.items()):
        total = sum((each.amount for each in payments), Decimal())
        yield from payments
        yield items.other_side(payments, items.ANCILLARY, f"Paid for {kind}", _CLAUSE)
        shares = (
            share
            for region, cost in sorted(costs[kind].items())
            for share in recovery.shares(kind, cost, region, pooled=False)
        )
        yield from recovery.items(
            kind, f"{items.money(total)} paid to enabled units", total, shares
        )
