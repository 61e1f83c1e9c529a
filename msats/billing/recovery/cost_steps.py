"""The steps that explain an NMI's part of the fees, costs and retained amounts on statements."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msats.billing import items
from msats.billing.models import Billing, RetainedDay, UnitCost
from msats.billing.recovery import payers
from msats.billing.recovery.energy_shares import ALL_REGIONS, Basis, Usage
from msats.settlement.analysis.nmi_explanation.explanation import (
    KWH_PER_MWH,
    Explanation,
    digits,
    dollars,
)
from registry.core.market_time import PERIODS
from registry.models import Nmi


def add_steps(explanation: Explanation, billing_ids: Sequence[int]) -> None:
    """For an NMI in the spot market, from the statements of these runs."""
    who, day, quantities = explanation.participant_id, explanation.day, _Quantities(explanation)
    # For each line: the dollars charged, by basis and the quantity that they were charged on.
    amounts: dict[tuple[Billing, str, str], dict[tuple[str, float], float]]
    amounts = defaultdict(lambda: defaultdict(float))
    unit_costs = UnitCost.objects.filter(
        billing__in=billing_ids, day=day, region__in=(ALL_REGIONS, explanation.region)
    )
    for cost in unit_costs.select_related("billing").order_by("id"):
        if who not in cost.exempt:
            quantity = quantities.charged_at(cost)
            charged_on = cost.basis, explanation.total(quantity)
            amounts[cost.billing, cost.line, cost.clause][charged_on] -= explanation.total(
                cost.rate * quantity
            )
    for (billing, line, clause), parts in amounts.items():
        name, where = line.replace("_", " ").capitalize(), _line_of(explanation, billing, line)
        figures = ", plus ".join(_at_its_rate(*on, amount) for on, amount in parts.items())
        explanation.add_step(
            name, clause, f"Its part of {where}: {figures}", sum(parts.values()), "$"
        )

    retained = RetainedDay.objects.filter(
        billing__in=billing_ids, day=day, nmi=explanation.nmi, participant_id=who
    )
    for row in retained.select_related("billing").order_by("id"):
        where = _line_of(explanation, row.billing, items.RETAINED)
        detail = f"Its part of {where}: the MWh directed under {row.reference} x TLF x RRP"
        detail += "" if explanation.period else " in each period"
        amount = explanation.total(-row.amounts)
        explanation.add_step("Retained energy", "NER 3.15.6(b)", detail, amount, "$")


def _at_its_rate(basis: str, quantity: float, amount: float) -> str:
    """The rate is weighted by the quantity in each period, so that the two give the amount."""
    if not quantity:
        return f"no {basis}"
    if basis == Basis.NMI:
        return f"{digits(quantity, 9)} of a day x {dollars(amount / quantity)} for each NMI"
    return f"{digits(quantity * KWH_PER_MWH)} kWh of {basis} x {dollars(amount / quantity)}/MWh"


def _line_of(explanation: Explanation, billing: Billing, line: str) -> str:
    if billing.pk == explanation.run.pk:
        return f"the statement's {line} line"
    return f"the {line} line in the {billing}"


class _Quantities:
    """What an NMI is charged for in each period of the day."""

    def __init__(self, explanation: Explanation) -> None:
        assert explanation.spot_energy
        self._explanation, (ace, self._asoe) = explanation, explanation.spot_energy
        self._ace, run, day = -ace, explanation.run, explanation.day
        row = Nmi.objects.as_at(run.as_at).on(day).get(nmi=explanation.nmi)
        categories = payers.Categories(run).of(explanation.participant_id, day)
        self._point = payers.Point(categories, row.classification, row.scheduled)

    def charged_at(self, cost: UnitCost) -> Any:
        basis, day = Basis(cost.basis), cost.day
        if basis == Basis.NMI:
            return 1 / PERIODS
        if not cost.is_recovery:
            # The first releases excused every scheduled point.
            is_excused = basis == Basis.UNSCHEDULED_ACE and self._point.is_scheduled
            return self._asoe if basis == Basis.ASOE else self._ace * (not is_excused)
        energy = self._point.energy(basis, day, self._ace, self._asoe)
        if basis == Basis.ASOE and payers.has_older_rules(day):
            # Nothing is charged while its participant's generators consume more than they send.
            explanation = self._explanation
            totals = Usage(explanation.run, (day, day)).by_payer(basis, explanation.region)
            return energy * (totals[explanation.participant_id] > 0)
        return energy
