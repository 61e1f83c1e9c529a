"""Who is affected by a change of standing data."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from django.db.models import Count, Exists, Max, Min, OuterRef, Q

from registry import codes
from registry.admin import wording
from registry.admin.previews.differences import Difference
from registry.admin.previews.preview import Preview
from registry.core.errors import counted
from registry.models import Device, Inventory, LossFactor, Nmi, Node, Participant, Role, Schedule

# The roles whose holders have a bill for an NMI.
BILLED_ROLES = ("FRMP", "LR", "DRSP")


class Days(NamedTuple):
    first: date
    last: date
    # Whether the change can move a bill on them.
    is_billed: bool


def of_differences(preview: Preview, changed: Iterable[tuple[Difference, Days]]) -> None:
    """Those that each difference names, and the FRMPs of the NMIs that it reaches."""
    at_nmis: dict[str, set[Days]] = defaultdict(set)
    shared: dict[tuple[str, Days], set[str]] = defaultdict(set)
    for difference, days in changed:
        row, named = difference.row, _named(preview, difference, days)
        if nmi := getattr(row, "nmi", ""):
            at_nmis[nmi].add(days)
        elif column := _shared_column(difference):
            shared[column, days].update(getattr(each, column) for each in difference.rows)
        elif days.is_billed and not named:
            shared["region", days].update(getattr(each, "region", "") for each in difference.rows)
    of_nmis(preview, at_nmis)
    for (column, days), values in shared.items():
        sharing(preview, column, values, days)


def _named(preview: Preview, difference: Difference, days: Days) -> bool:
    found = False
    bill = (days.first, days.last) if days.is_billed else None
    for row in difference.rows:
        for column in wording.PARTICIPANT_COLUMNS:
            if (who := getattr(row, column, "")) and who not in row.OTHER_NAMES:
                preview.affects(who, _how_named(difference, row is difference.after), bill)
                found = True
    return found


def _how_named(difference: Difference, is_after: bool) -> str:
    if difference.table is Role:
        return f"{'becomes' if is_after else 'stops being'} {wording.subject(difference.row)}"
    if difference.table is Participant:
        return "its own details change"
    return f"is named in {wording.subject(difference.row)}"


def _shared_column(difference: Difference) -> str:
    """The code by which many NMIs depend on the row, if they do."""
    if difference.table in (Node, LossFactor, Device, Schedule):
        return difference.table.KEY[0]
    return "local_area" if difference.table.KEY == ("local_area",) else ""


def of_nmis(preview: Preview, changed: Mapping[str, Iterable[Days]]) -> None:
    """The FRMPs of these NMIs. A point's energy is also taken from that of the point above it."""
    reached = {nmi: set(spans) for nmi, spans in changed.items()}
    boundaries: dict[Days, set[str]] = defaultdict(set)
    for point in Nmi.objects.as_at(None).filter(Q(nmi__any=set(changed))):
        for days in changed[point.nmi]:
            if not (
                days.is_billed and point.from_date <= days.last and point.to_date >= days.first
            ):
                continue
            if above := point.parent_nmi or point.premises_nmi:
                reached.setdefault(above, set()).add(days)
            if point.classification in codes.BOUNDARY_CLASSES:
                boundaries[days].update((point.tni, point.tni2))
    held: dict[str, set[str]] = defaultdict(set)
    for role in Role.objects.as_at(None).filter(Q(nmi__any=set(reached)), role="FRMP"):
        for first, last, is_billed in reached[role.nmi]:
            span = max(first, role.from_date), min(last, role.to_date)
            if span[0] <= span[1]:
                held[role.participant_id].add(role.nmi)
                if is_billed:
                    preview.billed_days[role.participant_id].add(span)
    for who, nmis in held.items():
        said = set(preview.parties[who])
        if kept := sorted(nmi for nmi in nmis if f"becomes the FRMP of NMI {nmi}" not in said):
            preview.affects(who, f"is the FRMP of NMI {wording.listed(kept, 3)}")
    for days, tnis in boundaries.items():
        # A boundary point has no FRMP. Its energy moves the UFE that its local area shares.
        areas = Node.objects.as_at(None).filter(tni__in=tnis).values_list("local_area", flat=True)
        sharing(preview, "local_area", set(areas), days)


def sharing(preview: Preview, column: str, values: set[str], days: Days) -> None:
    """The FRMPs of the NMIs with one of these codes. An empty region stands for every region."""
    first, last, is_billed = days
    roles = Role.objects.as_at(None).during(first, last).filter(role="FRMP")
    points = Nmi.objects.as_at(None).during(first, last).filter(nmi=OuterRef("nmi"))
    which = wording.listed(sorted(values), 3)
    if column == "region" and "" in values:
        where = "in the market"
    elif column in ("region", "local_area"):
        nodes = Node.objects.as_at(None).filter(**{f"{column}__in": values})
        roles, where = (
            roles.filter(Exists(points.filter(tni__in=nodes.values("tni")))),
            f"in {which}",
        )
    elif column in ("tni", "dlf_code"):
        roles = roles.filter(Exists(points.filter(**{f"{column}__in": values})))
        where = f"with {wording.label(Nmi, column)} {which}"
    else:
        stock = Inventory.objects.as_at(None).during(first, last).filter(nmi=OuterRef("nmi"))
        roles = roles.filter(Exists(stock.filter(**{f"{column}__in": values})))
        where = f"with {column} {which}"
    held = roles.values_list("participant_id").annotate(
        Count("nmi", distinct=True), Min("from_date"), Max("to_date")
    )
    for who, count, since, until in held:
        bill = (max(first, since), min(last, until)) if is_billed else None
        preview.affects(who, f"is the FRMP of {counted(count, 'NMI')} {where}", bill)
