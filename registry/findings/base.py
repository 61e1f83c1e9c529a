from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from registry.codes import CONNECTED_STATUSES
from registry.core.history import History
from registry.models import Finding, Meter, Nmi
from registry.timelines.draft import Draft
from registry.timelines.point import Point

_BATCH = 5000


class Found(NamedTuple):
    nmi: str
    subject: str
    detail: str


Finder = Callable[[date], Iterable[Found]]


@dataclass(frozen=True)
class Check:
    key: str
    clause: str
    find: Finder
    from_meter_data: bool


CHECKS: dict[str, Check] = {}


def check(key: str, clause: str, *, from_meter_data: bool = False) -> Callable[[Finder], Finder]:
    def register(find: Finder) -> Finder:
        CHECKS[key] = Check(key, clause, find, from_meter_data)
        return find

    return register


def reconcile(
    check: Check, day: date, found: Iterable[Found], among: Collection[str] | None = None
) -> None:
    """Open what is newly found, and clear what is found no longer."""
    rows = Finding.objects.filter(key=check.key, cleared_date=None)
    rows = rows if among is None else rows.filter(nmi__any=among)
    before = {(nmi, subject): pk for nmi, subject, pk in rows.values_list("nmi", "subject", "pk")}
    # Only now, so that a finding which a change raises meanwhile is not taken for a cleared one.
    now = {(each.nmi, each.subject): each.detail for each in found}
    if cleared := [pk for key, pk in before.items() if key not in now]:
        Finding.objects.filter(id__any=cleared).update(cleared_date=day)
    opened = (
        Finding(
            nmi=nmi,
            key=check.key,
            subject=subject,
            clause=check.clause,
            detail=detail,
            from_meter_data=check.from_meter_data,
            raised_date=day,
        )
        for (nmi, subject), detail in sorted(now.items())
        if (nmi, subject) not in before
    )
    Finding.objects.bulk_create(opened, ignore_conflicts=True)


def is_connected(day: date) -> Exists:
    """For filtering rows that have an NMI."""
    points = Nmi.objects.as_at(None).on(day)
    return Exists(points.filter(nmi=OuterRef("nmi"), status__in=CONNECTED_STATUSES))


def meters_in_service(day: date) -> History[Meter]:
    return Meter.objects.as_at(None).on(day).exclude(status="R").filter(is_connected(day))


def points(candidates: QuerySet, day: date) -> Iterator[Point]:
    """The points that some rows name, read a batch at a time. SQL narrows; Python judges."""
    return points_named(candidates.order_by("nmi").values_list("nmi", flat=True).distinct(), day)


def points_named(named: Iterable[str], day: date) -> Iterator[Point]:
    nmis = iter(named)
    while batch := list(islice(nmis, _BATCH)):
        draft = Draft()
        draft.fetch_families(batch)
        yield from filter(None, (Point.find(draft, nmi, day) for nmi in batch))
