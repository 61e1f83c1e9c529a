"""What a point may be classified as, and who may then be responsible for it (NER 2.3.4)."""

from collections.abc import Iterator

from registry import codes
from registry.models import Nmi
from registry.rules.base import Fault, either, holder_of, rule
from registry.rules.roles import GOOD_STANDING
from registry.timelines.point import Point

# The classifications of registered plant, with the categories that may classify such plant.
PLANT_CATEGORIES = {
    **dict.fromkeys(("GENERATR", "DGENRATR", "TIRS", "DIRS"), ("GENERATOR", "IRP")),
    "INTERCON": ("MNSP",),
}
END_USER_CLASSES = ("SMALL", "LARGE", "NCONUML")


def is_registered_plant(point: Point) -> bool:
    """Whether it connects a market generating unit, bidirectional unit or network service."""
    is_plant = point.data["classification"] in PLANT_CATEGORIES
    return is_plant and not point.data["premises_nmi"] and not _is_misclassified_child(point)


@rule(
    "REG-12",
    "NER 2.3.4(a), (b), (c)(1)",
    "A connection point's FRMP is of a category that may classify it",
    spares_stored=True,
)
def frmp_may_classify_it(point: Point) -> Iterator[Fault]:
    frmp, kind = point.holder("FRMP"), point.data["classification"]
    # SSP-11 judges a secondary settlement point's FRMP, and REG-2 one that may trade nothing.
    if not frmp or point.data["premises_nmi"] or point.data["status"] == "X":
        return
    categories = set(point.categories(frmp)).intersection(codes.ROLE_CATEGORIES["FRMP"])
    if not categories or (point.data["saps"] and "SAPSRP" in categories):
        return
    fitting: tuple[str, ...]
    if is_registered_plant(point):
        fitting = PLANT_CATEGORIES[kind]
    elif point.data["small_resource"]:
        kind, fitting = "small resource", ("IRP",)
    elif kind in END_USER_CLASSES:
        fitting = codes.RETAIL_CATEGORIES
    else:
        return
    if categories.isdisjoint(fitting):
        what = f"{frmp} may not be the FRMP of a {kind} point"
        yield Fault(what, f"it needs one that is registered as {either(fitting)}", "FRMP")
    elif _gains_it_while_suspended(point, frmp, fitting):
        # Others may read this, and its steps are private.
        what = f"{frmp} cannot take on the point as {either(fitting)}"
        yield Fault(what, "name another FRMP", "FRMP", (holder_of("FRMP"),))


def _gains_it_while_suspended(point: Point, frmp: str, fitting: tuple[str, ...]) -> bool:
    """Good standing in another category, such as Generator, is enough for REG-2 but not here."""
    if len(point.categories(frmp)) == 1:
        return False
    return (
        GOOD_STANDING.isdisjoint(point.standing(frmp, each) for each in fitting)
        and not GOOD_STANDING.isdisjoint(point.standings(frmp, "FRMP"))
        and not (point.yesterday and point.yesterday.holder("FRMP") == frmp)
    )


def _is_misclassified_child(point: Point) -> bool:
    kind = point.data["classification"]
    if not (point.data["parent_nmi"] and (parent := point.above)):
        return False
    is_distribution = parent.data["classification"] in codes.DISTRIBUTION_CLASSES
    return kind in codes.BOUNDARY_CLASSES or (
        is_distribution and kind in codes.TRANSMISSION_CLASSES
    )


def _leaves_settlement(point: Point) -> Iterator[Fault]:
    kind = point.data["classification"]
    if kind in codes.UNSETTLED_CLASSES and point.holder("FRMP") and point.data["status"] != "X":
        yield Fault(
            f"a traded point is classified {kind}, so its energy is not settled",
            "give it a traded classification",
        )


def _is_reclassified(point: Point, was: Point) -> Iterator[Fault]:
    """A change that reaches back to the point's first day leaves no traded day to be seen."""
    if was.data["classification"] in codes.TRADED_CLASSES:
        yield from _leaves_settlement(point)


@rule(
    "REG-13",
    "NER 3.15.3, 3.15.4",
    "The classification and status fit the point's place, and keep traded energy in settlement",
    spares_stored=True,
    compare=_is_reclassified,
    about="classification",
)
def classification_fits_its_place(point: Point) -> Iterator[Fault]:
    kind, status = point.data["classification"], point.data["status"]
    if status != "X" and _is_misclassified_child(point):
        remedy = "it needs a classification of a point within its parent's network"
        yield Fault(f"a child is classified {kind}", remedy)
    if status == "N" and not point.data["parent_nmi"]:
        yield Fault(
            "the status is N",
            "only an embedded network's child can be off the market",
            about="status",
        )
    if kind in codes.UNSETTLED_CLASSES:
        earlier = (s for s in point.view.line(Nmi, point.nmi) if s.from_date < point.day)
        if point.above or any(s.values["classification"] in codes.TRADED_CLASSES for s in earlier):
            yield from _leaves_settlement(point)
