"""Every complete run balances, from its stored rows alone, and every billing sums to nothing."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
from django.db.models import Q, Sum

from msats.billing.models import Billing, Line
from msats.settlement.calculation import amounts
from msats.settlement.calculation.energy import KINDS, Kind
from msats.settlement.inputs import nodes_and_prices
from msats.settlement.models import NodeDay, Run
from registry.core.market_time import PERIODS, days
from registry.models import Nmi

# A thousandth of a kWh, and of a cent.
_MWH_TOLERANCE, _DOLLAR_TOLERANCE = 1e-6, 1e-5
_TRANSMISSION = [name for name, kind in KINDS.items() if kind == Kind.TRANSMISSION]


def count_runs() -> int:
    return Run.objects.filter(Run.COMPLETE).count()


def count_billings() -> int:
    return Billing.objects.count()


def billing_faults() -> Iterator[str]:
    for billing in Billing.objects.order_by("pk"):
        lines = Line.objects.filter(statement__billing=billing)
        if left := lines.aggregate(left=Sum("amount"))["left"]:
            yield f"The statements of run {billing.run_id} come to ${left}, and not to nothing"
        for each in billing.statements.annotate(summed=Sum("lines__amount", default=0)):
            if each.summed != each.amount:
                yield f"{each} is for ${each.amount}, but its lines come to ${each.summed}"


def run_faults() -> Iterator[str]:
    for run in Run.objects.order_by("pk"):
        if run.is_complete:
            yield from (f"Run {run.pk}: {fault}" for fault in _faults_of_run(run))
        elif run.totals.exists() or run.node_days.exists() or run.area_days.exists():
            yield f"Run {run.pk} is {run.outcome}, yet has results"


def _faults_of_run(run: Run) -> Iterator[str]:
    dollars = defaultdict(list)
    for day in days(run.from_date, run.to_date):
        rows = list(run.node_days.filter(day=day))
        for what, difference, tolerance in _differences(run, day, rows):
            # Written so that a NaN is a fault.
            if len(wrong := np.flatnonzero(~(np.abs(difference) <= tolerance))):
                first = wrong[0]
                yield f"on {day}, in period {first + 1}, {what} by {abs(difference[first]):.6f}"
        for row in rows:
            dollars[row.participant_id].append(float(np.nan_to_num(row.amount).sum()))
    totals = dict(run.totals.values_list("participant_id", "energy_amount"))
    if not totals:
        yield "it has no totals"
    for who in sorted(dollars.keys() | totals.keys()):
        if (summed := amounts.to_cents(dollars[who])) != totals.get(who, Decimal("NaN")):
            yield f"{who}'s total is {totals.get(who, 'missing')}, but its amounts come to {summed}"


def _zero_series() -> defaultdict[Any, Any]:
    return defaultdict(lambda: np.zeros(PERIODS))


def _differences(run: Run, day: date, rows: list[NodeDay]) -> Iterator[tuple[str, Any, float]]:
    """Differences that should be nothing in every period."""
    areas = {tni: node.local_area for tni, node in nodes_and_prices.nodes(day, run.as_at).items()}
    shared, traded, metered = _zero_series(), _zero_series(), _zero_series()
    for row in rows:
        energy = row.ce + row.asoe + row.ufea
        what = f"{row.participant_id}'s amount at {row.tni} differs from energy x TLF x price"
        yield what, row.amount - energy * row.tlf * row.rrp, _DOLLAR_TOLERANCE
        own = row.ce + row.asoe - (0 if row.balance is None else row.balance)
        metered[row.participant_id, row.tni] += own
        shared[areas.get(row.tni)] += row.ufea
        if not row.saps:
            traded[areas.get(row.tni)] += energy
    for each in run.aggregates.filter(day=day):
        metered[each.frmp, each.tni] -= each.energy
    for (who, tni), difference in sorted(metered.items()):
        yield f"{who}'s energy at {tni} differs from its aggregates", difference, _MWH_TOLERANCE

    # A transmission point is outside the area's balance, but shares its trader's row at the node.
    direct = (
        Nmi.objects.as_at(run.as_at)
        .on(day)
        .filter(~Q(status="X"), classification__in=_TRANSMISSION)
    )
    mixed = {areas.get(tni) for tni in direct.values_list("tni", flat=True).distinct()}
    found = {area.local_area: area for area in run.area_days.filter(day=day)}
    for name in sorted(set(areas.values()) - {""} - found.keys()):
        yield f"{name} has no balance, so is out", np.full(PERIODS, np.nan), _MWH_TOLERANCE
    for name, area in sorted(found.items()):
        inflow = area.tme - area.ddme
        yield (
            f"{name}'s UFE differs from TME - DDME - ADME",
            area.ufe - inflow + area.adme,
            _MWH_TOLERANCE,
        )
        yield (
            f"{name}'s UFE differs from its shares",
            shared[name] + area.unallocated - area.ufe,
            _MWH_TOLERANCE,
        )
        if name not in mixed:
            yield (
                f"{name} is out of balance",
                traded[name] + area.unallocated - inflow,
                _MWH_TOLERANCE,
            )
