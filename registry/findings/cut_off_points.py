"""Findings about connected points whose energy can no longer reach settlement."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Exists, OuterRef

from registry.codes import CONNECTED_STATUSES
from registry.findings.base import Found, check, is_connected
from registry.models import Meter, Nmi


@check("FND-12", "NER 7.8.1(a)")
def meters_not_replaced(day: date) -> Iterator[Found]:
    meters = Meter.objects.as_at(None).on(day)
    in_place = meters.filter(nmi=OuterRef("nmi")).exclude(status="R")
    removed = meters.filter(~Exists(in_place), is_connected(day), status="R")
    for nmi in removed.values_list("nmi", flat=True).distinct():
        yield Found(nmi, "", "Its last meter was removed; record the new one, or make it extinct")


@check("FND-13", "NER 7.5A.1")
def children_of_extinct_parents(day: date) -> Iterator[Found]:
    nmis = Nmi.objects.as_at(None).on(day)
    is_extinct = Exists(nmis.filter(nmi=OuterRef("parent_nmi"), status="X"))
    children = nmis.filter(is_extinct, parent_nmi__gt="", status__in=CONNECTED_STATUSES)
    for nmi in children.values_list("nmi", flat=True):
        detail = "Its parent is extinct, so it is not settled; name another, or make it extinct"
        yield Found(nmi, "", detail)
