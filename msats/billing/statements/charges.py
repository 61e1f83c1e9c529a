"""Every item of a run's statements that belongs to its own billing period. They sum to zero."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from msats.billing import items, rates, reallocations
from msats.billing.items import Item
from msats.billing.models import Fee
from msats.billing.recovery import ancillary_services
from msats.billing.recovery.cost_recovery import Recovery
from msats.billing.recovery.energy_shares import Basis, Usage
from msats.settlement.calculation.amounts import to_cents
from msats.settlement.models import Run
from registry.codes import OPERATOR

_FEE_CLAUSE, _GST_CLAUSE = "NER 2.11", "NER 3.15.10A"


def of(usage: Usage) -> tuple[list[Item], list[str]]:
    """The items, and warnings."""
    run, recovery = usage.run, Recovery(usage)
    energy, fees = list(_energy(run)), list(_fees(usage))
    found = [
        *energy,
        items.other_side(energy, items.RESIDUE, "What the energy amounts leave", "NER 3.6.5"),
        *ancillary_services.payments_and_recovery(recovery),
        *recovery.loaded_costs(),
        *reallocations.statement_items(run, recovery.warnings),
        *fees,
        items.other_side(fees, items.FEES, "Participant fees", _FEE_CLAUSE),
    ]
    gst = list(_gst(run, found))
    return [
        *found,
        *gst,
        items.other_side(gst, items.GST, "Net GST", _GST_CLAUSE),
    ], recovery.warnings


def _energy(run: Run) -> Iterator[Item]:
    """The three lines add up to the run's total, so energy takes what their rounding leaves."""
    stand_alone = set(run.node_days.filter(saps=True).values_list("participant_id", flat=True))
    for total in run.totals.order_by("participant_id"):
        who, spot = total.participant_id, total.energy_amount - total.ufe_amount - total.saps_amount
        yield Item(who, items.ENERGY, "Spot market energy, before UFE", "NER 3.15.6", spot)
        yield Item(
            who, items.UFE, "Its share of unaccounted-for energy", "NER 3.15.5", total.ufe_amount
        )
        if who in stand_alone:
            yield Item(
                who, items.SAPS, "Stand-alone power systems", "NER 3.21.3", total.saps_amount
            )


def _fees(usage: Usage) -> Iterator[Item]:
    run = usage.run
    for row in (
        Fee.objects.as_at(run.as_at).during(run.from_date, run.to_date).order_by("fee", "from_date")
    ):
        basis, periods, rate = (
            Basis(row.basis),
            usage.periods(row.from_date, row.to_date),
            usage.zeros(),
        )
        rate[periods] = row.rate
        quantities = usage.of(basis)
        for who, amount in usage.charge(items.FEES, _FEE_CLAUSE, "", basis, rate).items():
            quantity = quantities[who][periods].sum()
            counted = (
                f"{quantity:,.0f} NMI-days"
                if basis == Basis.NMI
                else f"{quantity:,.6f} MWh of {basis}"
            )
            if quantity:
                detail = f"{row.fee}: {counted} at ${row.rate.normalize():f}"
                yield Item(who, items.FEES, detail, _FEE_CLAUSE, to_cents([-amount]))


def _gst(run: Run, found: list[Item]) -> Iterator[Item]:
    percent = rates.gst_percent(run.from_date, run.as_at)
    taxed: dict[str, Decimal] = defaultdict(Decimal)
    for each in (each for each in found if each.participant_id != OPERATOR):
        taxed[each.participant_id] += each.amount
    for who, amount in taxed.items():
        detail = f"{percent:f}% of {items.money(amount)}"
        yield Item(who, items.GST, detail, _GST_CLAUSE, items.cents(amount * percent / 100))
