"""Finds NMIs by address, forgiving case, punctuation, spelling and a wrong detail or two."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from django.db.models import Q, QuerySet
from django.db.models.functions import Upper

from registry.models import Nmi

# Each is tried only if the ones before it found nothing, and leaves out more.
_WIDER = (
    (),
    ("building_name", "location_descriptor", "street_type", "street_suffix", "state"),
    ("flat_type", "floor_type", "floor_number", "house_number_suffix"),
    ("flat_number",),
    ("house_number", "lot_number"),
)
_SHORT = {"SAINT": "ST", "MOUNT": "MT"}
_AREA = ("postcode", "locality")
_ANCHORS = ("street_name", "building_name", "location_descriptor", "lot_number")
FIELDS = (*_AREA, "street_name", *(name for names in _WIDER for name in names))


def is_enough(sought: Mapping[str, str]) -> bool:
    return any(name in sought for name in _AREA)


def searches(points: QuerySet[Nmi], sought: Mapping[str, str]) -> Iterator[QuerySet[Nmi]]:
    """The exact search, then ever wider ones. Each starts from a postcode's or locality's index."""
    points = points.alias(place=Upper("locality"))
    areas = [Q(postcode=sought["postcode"], postcode__gt="")] if "postcode" in sought else []
    if "locality" in sought:
        areas.append(Q(place__in=_places(sought["locality"]), locality__gt=""))
    details = {name: text for name, text in sought.items() if name not in (*_AREA, "street_name")}
    if "house_number" in details:
        details["house_number"] = details["house_number"].lstrip("0") or "0"
    street = sought.get("street_name", "")
    either = points.filter(areas[0] | areas[-1])
    names = set(either.values_list("street_name", flat=True).distinct()) if street else set()
    same, near = _spellings(street, names)

    def narrowed(rows: QuerySet[Nmi], streets: list[str]) -> QuerySet[Nmi]:
        wanted = {f"{name}__iexact": text for name, text in details.items()}
        return (rows.filter(street_name__in=streets) if street else rows).filter(**wanted)

    yield narrowed(points.filter(*areas), same)
    for dropped in _WIDER:
        # With no street, what the search hangs from must stay.
        details = {
            name: text
            for name, text in details.items()
            if name not in dropped or (not street and name in _ANCHORS)
        }
        yield narrowed(either, same or near)


def _places(locality: str) -> set[str]:
    """As it was typed, and with Saint and Mount written each way."""
    words = locality.upper().replace(".", " ").split()
    forms = (_SHORT, {short: full for full, short in _SHORT.items()}, {"SAINT": "ST.", "ST": "ST."})
    return {locality.upper(), *(" ".join(form.get(w, w) for w in words) for form in forms)}


def _spellings(street: str, names: set[str]) -> tuple[list[str], list[str]]:
    """The names that differ from it only in form, and those that are spelt nearly like it."""
    forms: dict[str, list[str]] = {}
    for name in names - {""}:
        forms.setdefault(_plain(name), []).append(name)
    # "Smith Street" may have been typed whole, as the name.
    guesses = [_plain(street), _plain(street.strip().rpartition(" ")[0])]
    near = (form for guess in guesses for form in get_close_matches(guess, forms, cutoff=0.8))
    return forms.get(guesses[0], []), [name for form in near for name in forms[form]]


def _plain(name: str) -> str:
    return "".join(_SHORT.get(word, word) for word in re.findall(r"[^\W_]+", name.upper()))
