"""The steps from an NMI's baseline to its demand response amount."""

import numpy as np

from msats.billing.demand_response import responses
from msats.billing.demand_response.responses import CLAUSE, Response
from msats.billing.demand_response.statement_lines import figure
from msats.settlement.analysis.nmi_explanation import weighted
from msats.settlement.analysis.nmi_explanation.explanation import KWH_PER_MWH, Explanation, dollars
from registry.access import Caller
from registry.core.errors import counted

_NAME = "Demand response"


def add_to(explanation: Explanation, caller: Caller) -> None:
    """Only the operator and the two who trade the response see them."""
    found, unsettled = responses.of_run(explanation.run, day=explanation.day, nmi=explanation.nmi)
    own = [each for each in found if explanation.period in (None, each.period)]
    if own and (caller.is_operator or caller.participant_id in (own[0].drsp, own[0].frmp)):
        _add_quantity(explanation, own)
        _add_amount(explanation, own, caller)
    if caller.is_operator or caller.participant_id == explanation.participant_id:
        reasons = [each.why for each in unsettled if explanation.period in (None, each.period)]
        for why in sorted(set(reasons)):
            periods = counted(reasons.count(why), "dispatched period")
            explanation.add_step(_NAME, CLAUSE, f"It is not settled for {periods}: {why}")


def _add_quantity(explanation: Explanation, own: list[Response]) -> None:
    baseline_kwh = sum(each.baseline_mwh for each in own) * KWH_PER_MWH
    detail = f"As loaded, for {counted(len(own), 'dispatched period')}"
    explanation.add_step("Baseline", CLAUSE, detail, baseline_kwh, "kWh")
    uncapped_kwh = sum(each.uncapped_mwh for each in own) * KWH_PER_MWH
    detail = (
        f"CE + ASOE - baseline x DLF is {figure(uncapped_kwh)} kWh. In each period it is held "
        f"within MRC / 12 either way, and the MRC is {figure(own[0].mrc_mw)} MW"
    )
    quantity_kwh = sum(each.quantity_mwh for each in own) * KWH_PER_MWH
    explanation.add_step("Response", CLAUSE, detail, quantity_kwh, "kWh")


def _add_amount(explanation: Explanation, own: list[Response], caller: Caller) -> None:
    """Its sign is the FRMP's, like the other steps', unless the DRSP is asking."""
    first = own[0]
    if first.rate is None:
        detail = f"It is not settled: {first.region} has no reimbursement rate"
        explanation.add_step(_NAME, CLAUSE, detail)
        return
    explanation.add_step("Reimbursement", CLAUSE, f"{first.region}'s rate", first.rate, "$/MWh")
    is_drsp = caller.participant_id == first.drsp != first.frmp
    quantities, tlfs, rrps = np.array([(each.quantity_mwh, each.tlf, each.rrp) for each in own]).T
    figures = ", plus ".join(
        f"{each.energy_and_tlf} x ({dollars(each.price)} - {dollars(first.rate)})/MWh"
        for each in weighted.products([quantities], tlfs, rrps)
    )
    weighting = ", with the RRP weighted by the response in each period" if own[1:] else ""
    detail = (
        f"Response x TLF x (RRP - that rate){weighting}: {figures or 'there is no response'}. "
        f"{first.frmp} pays it to {first.drsp}, and this is "
        f"{first.drsp if is_drsp else first.frmp}'s side"
    )
    amount = sum(each.amount for each in own)
    explanation.add_step(_NAME, CLAUSE, detail, (amount if is_drsp else -amount) + 0, "$")
