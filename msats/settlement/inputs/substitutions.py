"""Lists what a run substituted, and tells those whom it concerns."""

from datetime import date
from typing import Any

from django.db.models import Count, Max, Min, QuerySet

from msats.settlement.calculation.energy import PER_KWH
from msats.settlement.inputs.day_readings import DayReadings, Gap
from msats.settlement.models import Run, Substitution
from registry.core import clock
from registry.core.bulk_sql import copy_rows
from registry.core.errors import counted
from registry.models import Notice

_LISTED = 20


def record(run: Run, readings: DayReadings, gaps: list[Gap]) -> None:
    def row(gap: Gap) -> tuple:
        point = readings.streams.point[gap.stream]
        parties = readings.points.mdp[point], readings.points.frmp[point]
        what = str(gap.method), gap.like_day, gap.total / PER_KWH
        unit = readings.other_units.get(gap.stream, "")
        return run.pk, readings.day, *readings.streams.name(gap.stream), *what, *parties, unit

    if gaps:
        names = ("run_id", "day", "nmi", "suffix", "method", "like_day", "kwh", "mdp", "frmp")
        copy_rows(Substitution, (*names, "unusable_unit"), map(row, gaps))


def tell(run: Run) -> None:
    """The MDP and the FRMP each hear once for each NMI and cause (MPA 12.9.1)."""
    for unit in run.substitutions.values_list("unusable_unit", flat=True).distinct():
        what = f"Run {run.pk} substituted for {_cause(unit)}"
        tell_parties(run.substitutions.filter(unusable_unit=unit), what, " (MPA 12.9.1)")


def tell_parties(rows: QuerySet, what: str, ending: str = "") -> None:
    """Give the `mdp` and the `frmp` of some of a run's rows a notice for each NMI."""
    now = clock.now()
    for role in ("mdp", "frmp"):
        spans = _with_days(rows.exclude(**{role: ""}).values_list(role, "nmi"))
        Notice.objects.bulk_create(
            (
                Notice(
                    participant_id=party,
                    nmi=nmi,
                    message=f"{what} at {nmi} {_on_days(*days)}{ending}",
                    recorded_at=now,
                )
                for party, nmi, *days in spans
            ),
            batch_size=5000,
        )


def unusable_readings(run: Run) -> list[str]:
    """For a run's warnings: the streams that it substituted for although they had readings."""
    rows = run.substitutions.exclude(unusable_unit="").values_list("nmi", "suffix", "unusable_unit")
    found = [
        f"{nmi} {suffix} was substituted {_on_days(*days)}, for {_cause(unit)}"
        for nmi, suffix, unit, *days in _with_days(rows)[: _LISTED + 1]
    ]
    if len(found) > _LISTED:
        found[-1] = "More readings are not energy: substitutions.csv lists them all"
    return found


def _with_days(rows: QuerySet) -> Any:
    """Groups a `values_list` of a run's rows, and adds the arguments of `_on_days` to each."""
    return rows.annotate(Min("day"), Max("day"), Count("day", distinct=True)).order_by("nmi")


def _on_days(first: date, last: date, count: int) -> str:
    return f"on {counted(count, 'day')} from {first} to {last}"


def _cause(unusable_unit: str) -> str:
    if unusable_unit:
        return f"readings that are in {unusable_unit} and not in a unit of energy"
    return "missing readings"
