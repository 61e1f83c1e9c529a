"""Who bears each kind of cost. Costs are positive here, and negative on a statement."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property

from msats.billing import items
from msats.billing.items import Item
from msats.billing.models import ContributionFactor, Cost
from msats.billing.recovery.energy_shares import ALL_REGIONS, Basis, Share, Sharing, Usage
from msats.settlement.calculation.amounts import apportion
from msats.settlement.calculation.sums import Floats
from registry.codes import OPERATOR
from registry.core.errors import Refused
from registry.core.market_time import PERIODS

Kind = Cost.Kind
ACE, ASOE, UNSCHEDULED = Basis.ACE, Basis.ASOE, Basis.UNSCHEDULED_ACE

# Each kind's clause, and its equal parts, each with the energy that it is shared by.
RULES: dict[str, tuple[str, list[tuple[Basis, ...]]]] = {
    Kind.CONTINGENCY_RAISE: ("NER 3.15.6A(f1)", [(ASOE,)]),
    Kind.CONTINGENCY_LOWER: ("NER 3.15.6A(g1)", [(ACE,)]),
    Kind.REGULATION: ("NER 3.15.6A(h)", [(ASOE, ACE)]),
    Kind.NETWORK_SUPPORT: ("NER 3.15.6A(c8), (c9)", [(ACE,)]),
    Kind.SYSTEM_RESTART: ("NER 3.15.6A(d), (e)", [(ASOE,), (ACE,)]),
    Kind.DIRECTION: ("NER 3.15.8(b)", [(UNSCHEDULED,)]),
    Kind.OTHER_DIRECTION: ("NER 3.15.8(g)", [(ASOE, ACE)]),
    Kind.MARKET_SUSPENSION: ("NER 3.15.8A(b)", [(ACE,)]),
    Kind.RESERVE: ("NER 3.15.9(e)", [(UNSCHEDULED,)]),
    Kind.ADMINISTERED_PRICE: ("NER 3.15.10(b)", [(ACE,)]),
}


class Recovery:
    """Turns one run's costs into statement items, and gathers the warnings."""

    def __init__(self, usage: Usage) -> None:
        self.usage, self.warnings = usage, list[str]()

    @cached_property
    def _contribution_factors(self) -> dict[str, Floats]:
        usage, run = self.usage, self.usage.run
        factors: dict[str, Floats] = defaultdict(usage.zeros)
        for row in ContributionFactor.objects.as_at(run.as_at).during(run.from_date, run.to_date):
            factors[row.participant_id][usage.periods(row.from_date, row.to_date)] = row.factor
        if (over := sum(factors.values(), usage.zeros()) > 1 + 1e-9).any():
            day = usage.days[over.argmax() // PERIODS]
            raise Refused(f"{day}: the contribution factors add up to more than 1")
        return dict(sorted(factors.items()))

    def shares(self, kind: str, cost: Floats, region: str, sharing: Sharing) -> Iterator[Share]:
        clause, parts = RULES[kind]
        if kind == Kind.REGULATION:
            # Those with a contribution factor pay by it, and the rest is shared by energy.
            yield Share(
                {who: float(cost @ factor) for who, factor in self._contribution_factors.items()}
            )
            cost = cost * (1 - sum(self._contribution_factors.values(), self.usage.zeros()))
        for bases in parts:
            yield self.usage.share(kind, clause, cost / len(parts), region, bases, sharing)

    def items(
        self, kind: str, detail: str, total: Decimal, shares: Iterable[Share]
    ) -> Iterator[Item]:
        """The shares, to the cent. The operator takes in the total, and bears what is left."""
        clause, line = RULES[kind][0], str(kind)
        borne: dict[str, float] = defaultdict(float)
        unrecovered = 0.0
        for share in shares:
            unrecovered += share.unrecovered
            for who, amount in share.borne.items():
                borne[who] += amount
        payers = sorted(borne)
        *amounts, left = apportion(total, [*(borne[who] for who in payers), unrecovered])
        for who, rounded in zip(payers, amounts, strict=True):
            if rounded:
                yield Item(who, line, detail, clause, -rounded)
        yield Item(OPERATOR, line, detail, clause, total)
        if left:
            self.warnings.append(
                f"{items.money(left)} of {line} has no energy to be shared over: {detail}"
            )
            yield Item(OPERATOR, items.UNRECOVERED, f"{line}: {detail}", clause, -left)

    def loaded_costs(self) -> Iterator[Item]:
        run = self.usage.run
        for rows in group_rows_by_cost(
            Cost.objects.as_at(run.as_at).during(run.from_date, run.to_date)
        ):
            if fault := disagreement(rows):
                raise Refused(fault)
            yield from self._recover_loaded_cost(rows)

    def _period_range(self, row: Cost) -> tuple[int, int]:
        """A cost's first period and the one after its last, counted from the start of the run."""

        def place(day: date, period: int) -> int:
            return (day - self.usage.run.from_date).days * PERIODS + period

        return place(row.from_date, row.from_period - 1), place(row.to_date, row.to_period)

    def _recover_loaded_cost(self, rows: list[Cost]) -> Iterator[Item]:
        row, cost = rows[0], self.usage.zeros()
        start, end = self._period_range(row)
        first, last = max(start, 0), min(end, len(cost))
        # Rounding the running total makes the billing periods' parts add up to the whole.
        spent_before = items.cents(row.amount * (first - start) / (end - start))
        spent_by_end = items.cents(row.amount * (last - start) / (end - start))
        total = spent_by_end - spent_before
        if not total:
            return
        cost[first:last] = float(total) / (last - first)
        shares = (
            share
            for region, part in _regional_benefit_shares(rows)
            for share in self.shares(row.kind, cost * float(part), region, Sharing.POOLED)
        )
        where = ", ".join(each.region for each in rows) or "every region"
        whole = "" if total == row.amount else f" of {items.money(row.amount)}"
        detail = f"{items.money(total)}{whole} in {where}, {row.from_date} to {row.to_date}"
        yield from self.items(row.kind, f"{detail} {row.reference}".strip(), total, shares)


def group_rows_by_cost(rows: Iterable[Cost]) -> Iterable[list[Cost]]:
    """Rows with benefit factors are one cost if they have one kind, time and reference."""
    costs = defaultdict(list)
    for row in sorted(rows, key=lambda each: each.identity):
        alone = row.identity if row.benefit_factor is None else ""
        time = row.from_date, row.from_period, row.to_date, row.to_period
        costs[row.kind, time, row.reference, alone].append(row)
    return costs.values()


def disagreement(rows: list[Cost]) -> str:
    """What is wrong if one cost's rows give different amounts, and otherwise nothing."""
    if len({row.amount for row in rows}) == 1:
        return ""
    first = rows[0]
    name = f"{first.kind} cost {first.reference}".strip()
    amounts = ", ".join(f"{items.money(row.amount)} in {row.region}" for row in rows)
    return (
        f"The rows of the {name} from {first.from_date} disagree: {amounts}. "
        "Give each the whole amount, or give separate costs their own references"
    )


def _regional_benefit_shares(rows: list[Cost]) -> list[tuple[str, Decimal]]:
    """RB / sum of RB. But the network support that benefits no region is the whole market's."""
    factors = [
        (row.region, Decimal(1) if row.benefit_factor is None else row.benefit_factor)
        for row in rows
    ]
    total = sum(factor for _, factor in factors)
    if not total or (rows[0].kind == Kind.NETWORK_SUPPORT and total < 1):
        return [*factors, (ALL_REGIONS, Decimal(1) - total)]
    return [(region, factor / total) for region, factor in factors]
