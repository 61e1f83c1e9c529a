"""Lists the implausible readings that a run settled, and tells those whom they concern."""

from django.db.models import Q, QuerySet

from msats.mdm.readings import plausibility
from msats.mdm.readings.plausibility import review
from msats.settlement.inputs.substitutions import tell_parties
from msats.settlement.models import FlaggedReading, Run
from registry.core.bulk_sql import copy_rows
from registry.core.errors import counted
from registry.core.market_time import days

_LISTED = 20


def record(run: Run) -> list[str]:
    """Judge the readings as at the run's instant, store the flags, and return warnings."""
    found = plausibility.find(list(days(run.from_date, run.to_date)), as_at=run.as_at, of=Q())
    rows = [
        (run.pk, day, flag.nmi, flag.suffix, str(flag.against), flag.detail, mdp, frmp)
        for flag, day, mdp, frmp in review.with_parties(found, run.as_at)
        if run.from_date <= day <= run.to_date
    ]
    if not rows:
        return []
    names = ("run_id", "day", "nmi", "suffix", "against", "detail", "mdp", "frmp")
    copy_rows(FlaggedReading, names, rows)
    if run.type != Run.Type.ESTIMATE and not run.shadow_of:
        tell_parties(run.flagged_readings.all(), f"Run {run.pk} settled implausible readings")
    in_the_run = [f for f in found if f.days[0] <= run.to_date and run.from_date <= f.days[-1]]
    return [
        f"Implausible readings were settled as sent for {counted(len(rows), 'stream day')}. "
        "flagged_readings.csv lists them all",
        *map(str, in_the_run[:_LISTED]),
    ]


def seen_by(run: Run, participant_id: str = "") -> QuerySet[FlaggedReading]:
    """All of them, or those of the days when a participant was the FRMP or the MDP."""
    own = Q(frmp=participant_id) | Q(mdp=participant_id) if participant_id else Q()
    return run.flagged_readings.filter(own).order_by("day", "nmi", "suffix")
