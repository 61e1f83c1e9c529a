"""Adds to an NMI's explanation its part of the fees and costs on its participant's statement."""

from datetime import date

from msats.billing.demand_response import explanation_steps as response_steps
from msats.billing.recovery import cost_steps
from msats.billing.statements import revisions
from msats.settlement.analysis.nmi_explanation import explainer
from msats.settlement.analysis.nmi_explanation.explanation import Explanation
from msats.settlement.models import Run
from registry.access import Caller
from registry.core.errors import Refused
from registry.core.market_time import week_of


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
    explanation = explainer.explain(caller=caller, run=run, nmi=nmi, day=day, period=period)
    if explanation:
        response_steps.add_to(explanation, caller)
    if not explanation or not explanation.spot_energy:
        return explanation
    cost_steps.add_steps(explanation, _billings(run, day))
    return explanation


def _billings(run: Run, day: date) -> list[int]:
    """The run's own statements, and those in force for later weeks, which may bill this day."""
    later = revisions.issued().filter(week__gt=week_of(day)).order_by("pk")
    return [run.pk, *dict(later.values_list("week", "pk")).values()]
