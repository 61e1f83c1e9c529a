"""The NMIs that AEMO's reports have, and that we did not settle at the nodes in question."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from django.db.models import Q, QuerySet

from msats.settlement.models import Run
from msats.shadow.models import ReportedStream
from msats.shadow.reconciliation import nmi_energy
from msats.shadow.reconciliation.nmi_energy import Reported
from registry.models import LossFactor, Nmi, Role


@dataclass
class OtherNmi:
    nmi: str
    streams: list[Reported]
    # Each of these is empty if neither the reports nor our standing data say.
    tni: str
    dlf: float | None
    # Whether RM21 lists it under that TNI.
    is_listed: bool
    why_not_ours: str

    @property
    def throughput(self) -> int:
        return sum(abs(each.total) for each in self.streams)

    @property
    def has_only_totals(self) -> bool:
        return any(each.periods is None for each in self.streams)


def find(
    run: Run, day: date, rows: QuerySet[ReportedStream], tnis: Collection[str], matched: set[str]
) -> list[OtherNmi]:
    """Largest first. `matched` are those that we settled at these nodes, as AEMO did."""
    points = Nmi.objects.as_at(run.as_at)
    roles = Role.objects.as_at(run.as_at).on(day).filter(role="FRMP")
    ours = roles.filter(participant_id=run.shadow_of).values("nmi")
    elsewhere = points.on(day).exclude(tni__any=tnis).filter(nmi__in=ours).values("nmi")
    # RM21 says where AEMO has an NMI, which may not be where we do.
    possible = rows.filter(Q(tni__any=tnis) | Q(tni="") & ~Q(nmi__in=elsewhere))
    nmis = set(possible.order_by().values_list("nmi", flat=True)) - matched
    known: dict[str, Nmi] = {}
    for row in points.filter(nmi__any=nmis).order_by("from_date"):
        if row.nmi not in known or row.from_date <= day:
            known[row.nmi] = row
    factors = dict(LossFactor.objects.as_at(run.as_at).on(day).values_list("dlf_code", "dlf"))
    frmps = dict(roles.filter(nmi__any=nmis).values_list("nmi", "participant_id"))
    found = []
    for nmi, streams in nmi_energy.reported_by_nmi(rows.filter(nmi__any=nmis)).items():
        point = known.get(nmi)
        dlf = factors.get(point.dlf_code) if point else None
        listed_at = next((each.tni for each in streams.values() if each.tni), "")
        found.append(
            OtherNmi(
                nmi=nmi,
                streams=list(streams.values()),
                tni=listed_at or (point.tni if point else ""),
                dlf=float(dlf) if dlf else None,
                is_listed=bool(listed_at),
                why_not_ours=_why_not_ours(run, day, point, frmps.get(nmi, ""), listed_at),
            )
        )
    return sorted(found, key=lambda each: (-each.throughput, each.nmi))


def _why_not_ours(run: Run, day: date, point: Nmi | None, frmp: str, listed_at: str) -> str:
    if not point:
        return "It is not in our standing data"
    if not point.covers(day):
        return "Our standing data does not have it on this day"
    if frmp != run.shadow_of:
        return f"Our standing data has {frmp or 'nobody'} as its FRMP"
    if listed_at and listed_at != point.tni:
        return f"Our standing data has it at {point.tni}"
    return f"We do not trade it: it is {point.classification} with status {point.status}"
