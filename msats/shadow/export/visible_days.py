"""Which NMIs a participant's files hold, and for which days."""

from collections import defaultdict
from datetime import date

from msats.shadow.export.formats import Export
from registry.access import joined_runs
from registry.models import Grant, Role


class VisibleDays:
    """The NMIs that it trades in the run's days, and the points that are subtracted from those.

    As in an explanation, it may see what it was charged for even if it has since lost the role.
    """

    def __init__(self, export: Export) -> None:
        run, as_frmp = export.run, {"participant_id": export.participant_id, "role": "FRMP"}
        granted = Grant.objects.filter(**as_frmp)
        charged = Role.objects.as_at(run.as_at).filter(**as_frmp).during(run.from_date, run.to_date)
        found: dict[str, list[tuple[date, date]]] = defaultdict(list)
        columns = ("nmi", "from_date", "to_date")
        for nmi, first, last in granted.values_list(*columns).iterator():
            found[nmi].append((first, last))
        for nmi, first, last in charged.values_list(*columns).iterator():
            found[nmi].append((max(first, run.from_date), min(last, run.to_date)))
        self.ever = {nmi: joined_runs(own) for nmi, own in found.items()}
        self.in_the_run = [
            nmi
            for nmi, runs in self.ever.items()
            if any(first <= run.to_date and run.from_date <= last for first, last in runs)
        ]

    def has(self, nmi: str, first: date, last: date) -> bool:
        return any(start <= first and last <= end for start, end in self.ever.get(nmi, ()))
