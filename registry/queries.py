"""Questions about the registry that several callers ask."""

from datetime import date, datetime

from django.db.models import Exists, OuterRef

from registry.core.errors import Refused, quoted
from registry.core.history import History
from registry.models import Nmi, Participant, Registration


def in_good_standing(category: str, day: date) -> History[Participant]:
    """The participants registered in a category on a day, and not suspended from it."""
    suspended = (
        suspensions().on(day).filter(participant_id=OuterRef("participant_id"), category=category)
    )
    registered = Participant.objects.as_at(None).on(day).filter(categories__contains=[category])
    return registered.filter(~Exists(suspended))


def known_participant(typed: str) -> str:
    """A participant's ID, in whatever case it was typed."""
    participant_id = typed.upper()
    known = Participant.objects.as_at(None).filter(participant_id=participant_id)
    if not (participant_id.isascii() and known.exists()):
        raise Refused(f"{quoted(participant_id)} is not a participant; load it first")
    return participant_id


def suspensions(as_at: datetime | None = None) -> History[Registration]:
    return Registration.objects.as_at(as_at).filter(status=Registration.Status.SUSPENDED)


def embedded_networks(point: Nmi, day: date, as_at: datetime | None = None) -> tuple[str, str]:
    """The code of the embedded network that a point is the parent of, and of the one it is in.

    A parent that was given no code uses its own NMI.
    """
    points = Nmi.objects.as_at(as_at).on(day)
    is_parent = points.filter(parent_nmi=point.nmi, parent_nmi__gt="").exists()
    parent = points.filter(nmi=point.parent_nmi).first() if point.parent_nmi else None
    return (
        point.embedded_network or point.nmi
        if is_parent or (point.embedded_network and not point.parent_nmi)
        else "",
        (parent.embedded_network or parent.nmi) if parent else "",
    )
