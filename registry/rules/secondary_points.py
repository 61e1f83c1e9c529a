"""Secondary settlement points (NER 7.2.6 and 2.3.4).

SSP-1 to SSP-8 are judged when a point is established or gains an FRMP, and SSP-6 and SSP-8 again
when its meter changes. The rest hold on every day.
"""

from collections.abc import Iterator
from datetime import date

from registry import codes
from registry.models import Nmi
from registry.rules.base import Fault, either, holder_of, link, metering, rule
from registry.rules.roles import GOOD_STANDING, Status
from registry.timelines.point import Point

FLEXIBLE_TRADING_FROM = date(2026, 11, 1)
TYPE_9_FROM = date(2026, 5, 31)
# When the premises fails one of these, the point's FRMP role ends (NER 2.3.3).
PREMISES_CRITERIA = ("SSP-1", "SSP-2", "SSP-3", "SSP-4", "SSP-5")
METER_CRITERIA = ("SSP-6", "SSP-8")

_PREMISES_TYPES = ("1", "2", "3", "4", "8A", "9")
_TYPES = ("1", "2", "3", "4", "8A", "8B", "9")
_SMALL_CUSTOMER_TYPES = ("4", "8B")


def _metering_in_use(point: Point) -> object:
    return link(point) and metering(point)


_ON_ESTABLISHING = (link, holder_of("FRMP"))
_ON_METER_CHANGE = (*_ON_ESTABLISHING, _metering_in_use)


def _is_secondary(point: Point) -> bool:
    return bool(point.data["premises_nmi"]) and point.data["status"] != "X"


def _premises(point: Point) -> Point | None:
    return point.premises if _is_secondary(point) else None


def _premises_fault(nmi: str, what: str, remedy: str) -> Fault:
    return Fault(f"premises {nmi} {what}", remedy, triggers=_ON_ESTABLISHING)


@rule(
    "SSP-1",
    "NER 7.2.6(b)(1)",
    "The premises is an end user's connected point",
    about="premises_nmi",
)
def premises_is_supplied(point: Point) -> Iterator[Fault]:
    if not _is_secondary(point):
        return
    nmi, premises, remedy = point.data["premises_nmi"], point.premises, "name the end user's NMI"
    if not premises:
        yield _premises_fault(nmi, "does not exist", remedy)
    elif premises.data["premises_nmi"]:
        yield _premises_fault(nmi, "is itself a secondary settlement point", remedy)
    elif premises.data["classification"] in codes.BOUNDARY_CLASSES:
        yield _premises_fault(nmi, "is a boundary point", remedy)
    elif not premises.is_connected:
        status = premises.data["status"]
        yield _premises_fault(nmi, f"has status {status}", "it needs to be active or de-energised")
    elif any(parent.data["status"] == "X" for parent in premises.all_above()):
        yield _premises_fault(nmi, "is behind an extinct parent", "its ENM needs to name another")


@rule(
    "SSP-2",
    "NER 7.2.6(b)(2)(i), 2.3.4(b3)",
    "The premises is not a scheduled resource",
    about="premises_nmi",
)
def premises_is_not_scheduled(point: Point) -> Iterator[Fault]:
    if (premises := _premises(point)) and premises.data["scheduled"]:
        what = "is a scheduled resource's connection point"
        yield _premises_fault(premises.nmi, what, "trade it whole, at that connection point")


@rule(
    "SSP-3",
    "NER 7.2.6(b)(2)(ii)",
    "The premises is not in a stand-alone power system",
    about="premises_nmi",
)
def premises_is_on_the_grid(point: Point) -> Iterator[Fault]:
    if (premises := _premises(point)) and premises.data["saps"]:
        what = "is in a regulated stand-alone power system"
        yield _premises_fault(
            premises.nmi, what, "it needs to be supplied from the interconnected grid"
        )


@rule(
    "SSP-4",
    "NER 7.2.6(b)(3)",
    f"The premises has a type {either(_PREMISES_TYPES)} meter",
    about="premises_nmi",
)
def premises_meter_fits(point: Point) -> Iterator[Fault]:
    if (premises := _premises(point)) and (what := _meter_type_fault(premises, _PREMISES_TYPES)):
        yield _premises_fault(premises.nmi, what, f"it needs type {either(_PREMISES_TYPES)}")


def _meter_type_fault(point: Point, allowed: tuple[str, ...]) -> str:
    if wrong := sorted(point.meter_types - set(allowed)):
        return f"has a type {wrong[0]} meter"
    return "" if point.meter_types else "has no meter"


@rule("SSP-5", "NER 7.2.6(b)(4)", "The premises has an FRMP", about="premises_nmi")
def premises_is_traded(point: Point) -> Iterator[Fault]:
    if (premises := _premises(point)) and not premises.holder("FRMP"):
        yield _premises_fault(premises.nmi, "has no FRMP", "it needs one first")


@rule(
    "SSP-6",
    "NER 7.2.6(c)(1), 7.8.3(a)(2)",
    "Its meter is of a type allowed for the customer",
    about="install_type",
)
def meter_fits(point: Point) -> Iterator[Fault]:
    # A point may be created before its meter is installed, so long as it is not yet connected.
    if not (premises := _premises(point)) or not (point.meters or point.is_connected):
        return
    small = premises.is_small_customer
    allowed = _SMALL_CUSTOMER_TYPES if small else _TYPES
    if what := _meter_type_fault(point, allowed):
        where = "at a small customer's premises " if small else ""
        remedy = f"{where}it needs type {either(allowed)}"
        yield Fault(
            f"the secondary settlement point {what}",
            remedy,
            triggers=(*_ON_METER_CHANGE, _unmetered),
        )


def _unmetered(point: Point) -> object:
    return point.is_connected and not point.meters


@rule(
    "SSP-7",
    "NER 7.2.6(c)(2)",
    "It measures no child and no other end user's supply",
    about="measures_other_supply",
)
def measures_only_its_own_supply(point: Point) -> Iterator[Fault]:
    if _is_secondary(point) and point.data["measures_other_supply"]:
        yield Fault(
            "it is declared to measure a child connection point or another end user's supply",
            "meter only this end user's own equipment",
        )


@rule(
    "SSP-8",
    "NER 7.2.6(c)(3), 7.8.1(e)",
    "Type 8B is only at a small customer's secondary point",
    about="install_type",
)
def type_8b_is_for_small_customers(point: Point) -> Iterator[Fault]:
    if "8B" not in point.meter_types or point.data["status"] == "X":
        return
    remedy = "it is only for a secondary settlement point at a small customer's; use type 4 or 8A"
    if not point.data["premises_nmi"]:
        yield Fault("a connection point has a type 8B meter", remedy)
    elif point.premises and not point.premises.is_small_customer:
        yield Fault("a large customer has a type 8B meter", remedy, triggers=_ON_METER_CHANGE)


@rule("SSP-9", "NER 7.2.6(d), 7.5A.3", "An accredited NMISP is appointed while there is an FRMP")
def nmisp_is_appointed(point: Point) -> Iterator[Fault]:
    if not (_is_secondary(point) and point.holder("FRMP")):
        return
    nmisp, remedy = point.holder("NMISP"), "appoint an accredited NMI Service Provider"
    if not nmisp:
        yield Fault("there is an FRMP but no NMISP", remedy, "FRMP", about="NMISP")
    elif not GOOD_STANDING.intersection(point.standings(nmisp, "NMISP")):
        # If it loses its accreditation later, that is a finding (NER 7.2.6(e)).
        triggers = (*_ON_ESTABLISHING, holder_of("NMISP"))
        yield Fault(f"{nmisp} is not an accredited NMISP", remedy, "NMISP", triggers)


@rule("SSP-10", "NER 2.3.4(b2)", "At a small customer's, it has the premises' FRMP")
def small_customer_has_one_frmp(point: Point) -> Iterator[Fault]:
    premises, frmp = _premises(point), point.holder("FRMP")
    if premises and frmp and premises.is_small_customer and frmp != premises.holder("FRMP"):
        yield Fault(
            f"{frmp} is not the FRMP of premises {premises.nmi}, a small customer's",
            "only that FRMP may trade its secondary settlement points",
            "FRMP",
        )


def is_small_resource(point: Point) -> bool:
    return bool(point.data["small_resource"] or point.data["classification"] == "NREG")


@rule("SSP-11", "NER 2.3.4(b1), 2.2.8(a1)", "Its FRMP is a Customer or an IRP")
def frmp_is_customer_or_irp(point: Point) -> Iterator[Fault]:
    if not (_is_secondary(point) and (frmp := point.holder("FRMP"))):
        return
    categories = point.categories(frmp)
    fitting = ("IRP",) if is_small_resource(point) else codes.RETAIL_CATEGORIES
    standings = {point.standing(frmp, each) for each in fitting if each in categories}
    if standings == {Status.SUSPENDED}:
        # Good standing in another category, such as Generator, is enough for REG-2 but not here.
        what = f"{frmp} cannot take on the point as {either(fitting)}"
        yield Fault(what, "name another FRMP", "FRMP", _ON_ESTABLISHING)
    if not is_small_resource(point):
        if not set(codes.RETAIL_CATEGORIES).intersection(categories):
            yield Fault(f"{frmp} is not a Customer or an IRP", "name an FRMP that is", "FRMP")
    elif "IRP" not in categories:
        yield Fault(f"{frmp} is not an IRP", "a small resource point's FRMP needs to be", "FRMP")
    elif point.premises and point.premises.is_small_customer:
        what = "a small resource point is traded at a small customer's premises"
        yield Fault(what, "that is allowed only at a large customer's", "FRMP")


@rule(
    "SSP-12", "NER 11.173", "Nothing of flexible trading comes before its start", about="from_date"
)
def not_before_commencement(point: Point) -> Iterator[Fault]:
    if point.day >= FLEXIBLE_TRADING_FROM:
        return
    remedy = f"start it on or after {FLEXIBLE_TRADING_FROM}"
    if point.data["premises_nmi"]:
        yield Fault("secondary settlement points have not begun", remedy)
    for kind in sorted(point.meter_types & {"8A", "8B"}):
        yield Fault(f"type {kind} meters have not begun", remedy)
    if "9" in point.meter_types and point.day < TYPE_9_FROM:
        yield Fault("type 9 meters have not begun", f"start it on or after {TYPE_9_FROM}")


def _moved(point: Point, earlier_premises: str) -> Iterator[Fault]:
    if _is_secondary(point) and earlier_premises not in ("", point.data["premises_nmi"]):
        yield Fault(
            f"the secondary settlement point is moved to premises {point.data['premises_nmi']}",
            "make it extinct, and establish another there",
        )


@rule(
    "SSP-13",
    "NER 7.2.6(a)",
    "It is established for the participant that will trade it, and stays at its premises",
    spares_stored=True,
    compare=lambda point, was: _moved(point, was.data["premises_nmi"]),
    about="premises_nmi",
)
def stays_at_its_premises(point: Point) -> Iterator[Fault]:
    """A change request must also name the FRMP. A folder may record a point that has lost it."""
    if point.data["premises_nmi"]:
        named = (each.values["premises_nmi"] for each in point.view.line(Nmi, point.nmi))
        yield from _moved(point, next(filter(None, named)))
