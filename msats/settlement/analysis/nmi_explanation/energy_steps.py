"""The steps from a traded point's metered energy to CE and ASOE: its DLF, and subtraction."""

import numpy as np

from msats.settlement.analysis.nmi_explanation.explanation import KWH_PER_MWH, Explanation
from msats.settlement.analysis.replay import MeteredDay
from msats.settlement.calculation.energy import KINDS, UNITY, Kind
from msats.settlement.calculation.sums import Indexes
from registry.core.errors import counted

_SUBTRACTION_CLAUSE = "NER 2.3.2, 7.2.6"


def add_adjusted_energy(
    explanation: Explanation, metered: MeteredDay, place: int, visible_nmis: set[str]
) -> None:
    points = metered.points
    is_distribution = KINDS[points.classification[place]] == Kind.DISTRIBUTION
    has_dlf = is_distribution and points.kind[place] != Kind.STAND_ALONE
    detail = "Its code's factor" if has_dlf else "None applies at this point"
    explanation.add_step("DLF", "NER 3.6.3", detail, points.dlf[place] / UNITY)

    behind = np.flatnonzero(points.subtracted & (points.above == place))
    _add_subtractions(explanation, metered, behind, visible_nmis)

    if len(behind):
        ce_formula = "Its net energy x DLF, less that, where negative"
        asoe_formula = "Its net energy x DLF, less that, where positive"
    elif metered.netted[place]:
        ce_formula = "Its net energy x DLF, where negative"
        asoe_formula = "Its net energy x DLF, where positive"
    else:
        ce_formula, asoe_formula = "ME- x DLF", "ME+ x DLF"
    if not explanation.period and (len(behind) or metered.netted[place]):
        ce_formula, asoe_formula = f"{ce_formula} in a period", f"{asoe_formula} in a period"
    ce, asoe = metered.adjusted[:, place]
    explanation.ce_mwh, explanation.asoe_mwh = explanation.total(ce), explanation.total(asoe)
    ce_kwh, asoe_kwh = explanation.ce_mwh * KWH_PER_MWH, explanation.asoe_mwh * KWH_PER_MWH
    explanation.add_step("CE", "NER 3.15.4(b)", ce_formula, ce_kwh, "kWh")
    explanation.add_step("ASOE", "NER 3.15.4(c)", asoe_formula, asoe_kwh, "kWh")


def _add_subtractions(
    explanation: Explanation, metered: MeteredDay, behind: Indexes, visible_nmis: set[str]
) -> None:
    """A step for each point behind that the caller may see, and one step for all the others."""
    points, hidden_kwh = metered.points, []
    for place in behind:
        net_kwh = explanation.total(metered.at_meters[:, place].sum(axis=0))
        dlf = points.dlf[place] / UNITY
        if points.nmi[place] in visible_nmis:
            detail = f"{points.nmi[place]}'s net {net_kwh:z,.6f} kWh x its DLF {dlf}"
            explanation.add_step("Subtraction", _SUBTRACTION_CLAUSE, detail, -net_kwh * dlf, "kWh")
        else:
            hidden_kwh.append(-net_kwh * dlf)
    if hidden_kwh:
        detail = f"The loss-adjusted net energy of {counted(len(hidden_kwh), 'point')} behind it"
        explanation.add_step("Subtraction", _SUBTRACTION_CLAUSE, detail, sum(hidden_kwh), "kWh")
