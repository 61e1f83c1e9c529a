"""Adds to an NMI's explanation its part of the fees and costs on its participant's statement."""

from collections import defaultdict
from datetime import date

from msats.billing.models import UnitCost
from msats.billing.recovery.energy_shares import Basis
from msats.billing.statements import revisions
from msats.settlement.analysis.nmi_explanation import explainer
from msats.settlement.analysis.nmi_explanation.explanation import Explanation
from msats.settlement.models import Run
from registry.access import Caller
from registry.core.errors import Refused
from registry.core.market_time import PERIODS, week_of
from registry.models import Nmi


def default_run(day: date) -> Run:
    """The run whose statements bind, or else the one with the latest data and no forced method."""
    week = week_of(day)
    if billing := revisions.in_force(week) or revisions.issued().filter(week=week).first():
        return billing.run
    runs = Run.objects.filter(Run.COMPLETE, from_date__lte=day, to_date__gte=day)
    runs = runs.order_by("as_at", "id")
    if run := runs.filter(method="").last() or runs.last():
        return run
    raise Refused(f"No run has settled {day}. Make one with: msats settle {day} {day}")


def explain(
    *, caller: Caller, run: Run, nmi: str, day: date, period: int | None
) -> Explanation | None:
    found = explainer.explain(caller=caller, run=run, nmi=nmi, day=day, period=period)
    if not found or not found.spot_energy:
        return found
    ace, asoe = found.spot_energy
    is_scheduled = Nmi.objects.as_at(run.as_at).on(day).filter(nmi=nmi, scheduled=True).exists()
    usage = {
        Basis.ACE: -ace,
        Basis.UNSCHEDULED_ACE: -ace * (not is_scheduled),
        Basis.ASOE: asoe,
        Basis.NMI: 1 / PERIODS,
    }
    amounts: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in UnitCost.objects.filter(
        billing__run=run, day=day, region__in=("", found.region)
    ).order_by("id"):
        amounts[row.line, row.clause][row.basis] -= found.total(row.rate * usage[Basis(row.basis)])
    for (line, clause), by_basis in amounts.items():
        detail = f"Its part of the statement's {line} line, by {' and '.join(by_basis)}"
        found.add_step(
            line.replace("_", " ").capitalize(), clause, detail, sum(by_basis.values()), "$"
        )
    return found
