"""Lists what a run substituted, and tells those whom it concerns."""

from collections.abc import Iterable

from django.db.models import Count, Max, Min

from msats.settlement.filling import Filled, Gap
from msats.settlement.models import Run, Substitution
from msats.settlement.standing import ACCUMULATED
from registry import clock
from registry.models import Notice, Role
from registry.problems import counted


def record(run: Run, filled: Filled, gaps: Iterable[Gap]) -> None:
    if not (gaps := list(gaps)):
        return
    roles = Role.objects.as_at(run.as_at).on(filled.day).filter(role="MDP")
    named = roles.filter(nmi__any={gap.stream[0] for gap in gaps})
    mdps = dict(named.values_list("nmi", "participant_id"))

    def kwh(stream: tuple[str, str]) -> float:
        lumps = filled.lumps.get(stream)
        return (
            sum(each.total for each in lumps) if lumps else int(filled.series[stream].sum())
        ) / 10**6

    Substitution.objects.bulk_create(
        Substitution(
            run=run,
            day=filled.day,
            nmi=nmi,
            suffix=suffix.removeprefix(ACCUMULATED),
            method=method,
            like_day=like_day,
            kwh=kwh((nmi, suffix)),
            mdp=mdps.get(nmi, ""),
            frmp=filled.points[nmi].frmp,
        )
        for (nmi, suffix), method, like_day in gaps
    )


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
