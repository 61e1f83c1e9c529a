"""Tells participants of the changes that reach them unasked."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from django.db.models import Exists, OuterRef

from registry import codes
from registry.core import clock
from registry.models import NightJob, Notice, Registration, Role
from registry.timelines.draft import Consequence
from registry.timelines.point import Point

Status = Registration.Status
_SANCTIONS = (Status.CONSTRAINED, Status.SUSPENDED, Status.DEREGISTERED)
_NOTIFIED_ROLES = ("FRMP", "ENM", "NMISP", "MC", "MDP")


def consequence(point: Point, message: str, *also: str) -> Consequence:
    """A knock-on effect from the point's day, for those who look after it and `also` others."""
    parties = frozenset({point.holder(role) for role in _NOTIFIED_ROLES} | set(also)) - {""}
    return Consequence(point.nmi, f"From {point.day}, {point.nmi} {message}", parties)


def notify(participant_ids: Iterable[str], message: str, at: datetime) -> None:
    """Store one notice for each participant."""
    Notice.objects.bulk_create(
        Notice(participant_id=each, message=message, recorded_at=at) for each in participant_ids
    )


def notify_of_consequences(consequences: Iterable[Consequence], at: datetime) -> None:
    Notice.objects.bulk_create(
        Notice(participant_id=party, nmi=each.nmi, message=each.message, recorded_at=at)
        for each in list(consequences)
        for party in sorted(each.parties)
    )


def notify_of_failed_night(job: NightJob) -> None:
    is_parked = job.state == NightJob.State.PARKED
    what_next = "is parked until you retry or skip it" if is_parked else "will be tried again"
    message = f"The night's job of {job} failed, and {what_next}. See `msats nights`."
    notify([codes.OPERATOR], message, clock.now())


def provider_sanctions(at: datetime) -> Iterator[Consequence]:
    """A provider's sanction goes to the MCs and FRMPs at its points (NER 7.4.4(e))."""
    rows = Registration.objects.filter(
        category__in=codes.PROVIDER_CATEGORIES, status__in=_SANCTIONS
    )
    # A row that is only the remainder of one that this change cut is no news.
    known = rows.filter(
        superseded_at=at,
        from_date__lte=OuterRef("from_date"),
        to_date__gte=OuterRef("to_date"),
        participant_id=OuterRef("participant_id"),
        category=OuterRef("category"),
        status=OuterRef("status"),
    )
    for row in rows.filter(~Exists(known), recorded_at=at):
        roles = Role.objects.as_at(None).during(row.from_date, row.to_date)
        fitting = [role for role, each in codes.ROLE_CATEGORIES.items() if row.category in each]
        served = roles.filter(
            participant_id=row.participant_id,
            role__in=fitting,
            nmi=OuterRef("nmi"),
            from_date__lte=OuterRef("to_date"),
            to_date__gte=OuterRef("from_date"),
        )
        affected = roles.filter(Exists(served), role__in=("MC", "FRMP"))
        parties = {
            row.participant_id,
            *affected.values_list("participant_id", flat=True).distinct(),
        }
        message = (
            f"From {row.from_date}, {row.participant_id} is {row.status.lower()} as {row.category} "
            "(NER 7.4.4)"
        )
        yield Consequence("", message, frozenset(parties))
