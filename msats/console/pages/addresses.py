"""An address as one line, and finding NMIs by what someone typed."""

import re

from django.db.models import Q, QuerySet, Value
from django.db.models.functions import Concat

from registry.models import Nmi

_MAX_WORDS = 10
_ADDRESS = (
    "building_name",
    "flat_number",
    "house_number",
    "street_name",
    "street_type",
    "locality",
    "state",
    "postcode",
)
_SHORT = {
    "STREET": "ST",
    "ROAD": "RD",
    "AVENUE": "AVE",
    "DRIVE": "DR",
    "COURT": "CT",
    "PLACE": "PL",
}


def by_text(points: QuerySet[Nmi], text: str) -> QuerySet[Nmi]:
    """Those whose NMI starts so, or whose address has every word."""
    words = re.findall(r"[^\W_]+", text.upper())[:_MAX_WORDS]
    # An NMI may come with its checksum.
    if len(words) == 1 and re.fullmatch(r"(?=.*[0-9])[0-9A-Z]{5,11}", words[0]):
        return points.filter(nmi__startswith=words[0][:10])
    if len(words) > 1 and re.fullmatch("[0-9]{4}", words[-1]):
        points = points.filter(postcode=words[-1], postcode__gt="")
    spaced = (part for name in _ADDRESS for part in (name, Value(" ")))
    points = points.alias(text=Concat(Value(" "), *spaced))
    for word in words:
        either = (word, _SHORT.get(word, word))
        points = points.filter(
            Q(text__icontains=f" {either[0]} ") | Q(text__icontains=f" {either[1]} ")
        )
    return points if words else points.none()


def address(point: Nmi) -> str:
    number = "/".join(
        filter(None, (point.flat_number, point.house_number + point.house_number_suffix))
    )
    street = " ".join(
        filter(None, (point.building_name, number, point.street_name, point.street_type))
    )
    place = " ".join(filter(None, (point.locality, point.state, point.postcode)))
    return ", ".join(filter(None, (street, place)))
