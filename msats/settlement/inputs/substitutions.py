"""Lists what a run substituted, and tells those whom it concerns."""

from django.db.models import Count, Max, Min

from msats.settlement.calculation.energy import PER_KWH
from msats.settlement.inputs.day_readings import DayReadings, Gap
from msats.settlement.models import Run, Substitution
from registry.core import clock
from registry.core.bulk_sql import copy_rows
from registry.core.errors import counted
from registry.models import Notice


def record(run: Run, readings: DayReadings, gaps: list[Gap]) -> None:
    def row(gap: Gap) -> tuple:
        point = readings.streams.point[gap.stream]
        parties = readings.points.mdp[point], readings.points.frmp[point]
        what = str(gap.method), gap.like_day, gap.total / PER_KWH
        return run.pk, readings.day, *readings.streams.name(gap.stream), *what, *parties

    if gaps:
        names = ("run_id", "day", "nmi", "suffix", "method", "like_day", "kwh", "mdp", "frmp")
        copy_rows(Substitution, names, map(row, gaps))


def tell(run: Run) -> None:
    """The MDP and the FRMP each hear once for each NMI (MPA 12.9.1)."""
    now = clock.now()
    for role in ("mdp", "frmp"):
        rows = run.substitutions.exclude(**{role: ""}).values_list(role, "nmi")
        spans = rows.annotate(Min("day"), Max("day"), Count("day", distinct=True)).order_by("nmi")
        Notice.objects.bulk_create(
            (
                Notice(
                    participant_id=party,
                    nmi=nmi,
                    message=f"Run {run.pk} substituted for missing readings at {nmi} on "
                    f"{counted(count, 'day')} from {first} to {last} (MPA 12.9.1)",
                    recorded_at=now,
                )
                for party, nmi, first, last, count in spans
            ),
            batch_size=5000,
        )
