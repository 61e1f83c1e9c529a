"""Where a point sits in the network, and what it may be called."""

from collections.abc import Iterator

from registry.codes import (
    BOUNDARY_CLASSES,
    DISTRIBUTION_CLASSES,
    JURISDICTION_REGIONS,
    OPERATOR,
    TRANSMISSION_CLASSES,
)
from registry.models import Datastream, IssuedNmi, LossFactor, NmiRange, Node
from registry.rules.base import Fault, column, link, rule
from registry.rules.metering import ACCUMULATION, resolution
from registry.timelines.point import Point


@rule(
    "REG-7",
    "NER 3.6.2, 3.6.3",
    "The TNI and DLF code exist, and agree with the point above",
    about="tni",
)
def network_codes_exist(point: Point) -> Iterator[Fault]:
    tni, tni2, dlf_code = point.data["tni"], point.data["tni2"], point.data["dlf_code"]
    # An extinct NMI outlives the codes that it had.
    if point.data["status"] == "X":
        return
    for name, each in (("tni", tni), ("tni2", tni2)):
        if each and not point.view.on(point.day, Node, each):
            yield Fault(f"TNI {each} does not exist", "add the node for those days", about=name)
    if not point.view.on(point.day, LossFactor, dlf_code):
        what = f"DLF code {dlf_code} does not exist"
        yield Fault(what, "add the loss factor for those days", about="dlf_code")
    if (point.data["classification"] == "XBOUNDRY") != bool(tni2):
        yield Fault(
            f"there is a second TNI, {tni2}" if tni2 else "there is no second TNI",
            "a cross-boundary point needs tni2, and no other point has it",
            about="tni2",
        )
    if (above := point.above) and above.data["tni"] != tni:
        yield Fault(f"the TNI is {tni}", f"it needs {above.data['tni']}, the TNI of {above.nmi}")
    if point.premises:
        yield from _disagreements_with_premises(point, point.premises)


def _disagreements_with_premises(point: Point, premises: Point) -> Iterator[Fault]:
    for name, label in (("dlf_code", "DLF code"), ("jurisdiction", "jurisdiction")):
        if point.data[name] != premises.data[name]:
            yield Fault(
                f"the {label} is {point.data[name]}",
                f"it needs {premises.data[name]}, the {label} of premises {premises.nmi}",
                about=name,
            )
    kind = point.data["classification"]
    is_distribution = premises.data["classification"] in DISTRIBUTION_CLASSES
    if is_distribution and kind in (*TRANSMISSION_CLASSES, *BOUNDARY_CLASSES):
        yield Fault(
            f"the classification is {kind}",
            f"it needs a distribution one, as premises {premises.nmi} has",
            triggers=(link, column("classification")),
            about="classification",
        )


@rule(
    "REG-8",
    "NER 7.5A.1, MPA 6",
    "A child has a parent and an ENM, on its jurisdiction's terms",
    about="parent_nmi",
)
def links_are_sound(point: Point) -> Iterator[Fault]:
    parent = point.data["parent_nmi"]
    if parent and point.data["premises_nmi"]:
        yield Fault("there is both a parent and a premises", "keep only one of them")
    elif parent and point.data["status"] != "X":
        if not point.above:
            yield Fault(f"parent {parent} does not exist", "add it for those days")
        elif point.above.data["premises_nmi"]:
            what = f"parent {parent} is a secondary settlement point, which may measure no child"
            yield Fault(what, "name its premises (NER 7.2.6(c)(2)(i))")
        elif point.above.data["classification"] in BOUNDARY_CLASSES:
            yield Fault(f"parent {parent} is a boundary point", "name the embedded network's NMI")
        elif point.is_connected and point.holder("FRMP"):
            yield from _jurisdiction_faults(point, point.above)
        if not point.holder("ENM"):
            yield Fault("this child has no ENM", "appoint an embedded network manager", about="ENM")
    seen, above = set(), point.above
    while above and above.nmi not in seen:
        seen.add(above.nmi)
        above = above.above
    if point.nmi in seen:
        yield Fault("the point lies behind itself", "parent and premises links must form no cycle")


def _jurisdiction_faults(child: Point, parent: Point) -> Iterator[Fault]:
    jurisdiction = child.data["jurisdiction"]
    if jurisdiction == "ACT":
        yield Fault("the ACT allows no child on the market", "give it a connection of its own")
    elif child.holder("FRMP") == parent.holder("FRMP"):
        return
    elif jurisdiction == "SA":
        for each in (child, parent):
            if resolution(each) == ACCUMULATION:
                yield Fault(
                    f"{each.nmi} has an accumulation meter",
                    "in SA, a child with its own retailer and its parent both need interval meters",
                )
    elif jurisdiction == "NSW":
        own, parents = _settled_as(child), _settled_as(parent)
        if own and parents and own != parents:
            yield Fault(
                f"the child is settled on {own} data and parent {parent.nmi} on {parents} data",
                "in NSW, a child with its own retailer is settled as its parent is",
            )


def _settled_as(point: Point) -> str:
    streams = point.view.all_on(point.day, Datastream, point.nmi)
    kinds = {values["type"] for _, values in streams if values["status"] == "A"}
    if resolution(point) == ACCUMULATION or kinds & {"I", "C"} == {"C"}:
        return "accumulation"
    return "interval" if resolution(point) else ""


def _existence(point: Point) -> object:
    return True


@rule(
    "REG-11",
    "NER 7.8.2(c), (e4)",
    "A new NMI lies in its network's ranges, or the operator's",
    about="nmi",
)
def nmi_is_allocated(point: Point) -> Iterator[Fault]:
    if issued := point.view.on(point.day, IssuedNmi, point.nmi):
        role, holder = issued["role"], issued["participant_id"]
        if point.holder(role) != holder:
            what = f"the NMI was issued to {holder}"
            yield Fault(what, f"it needs {holder} as its {role}", triggers=(_existence,))
        return
    behind = point.data["parent_nmi"] or point.data["premises_nmi"]
    owner = OPERATOR if behind else point.holder("LNSP")
    ranges = list(point.view.all_on(point.day, NmiRange, owner)) if owner else []
    if ranges and not any(first <= point.nmi <= values["last_nmi"] for first, values in ranges):
        listed = ", ".join(
            f"{first} to {values['last_nmi']}" for first, values in sorted(ranges)[:5]
        )
        what = f"the NMI is outside {owner}'s ranges"
        yield Fault(what, f"use one from {listed}", triggers=(_existence,))


@rule(
    "REG-19",
    "NER 3.6.2",
    "The TNI is in the jurisdiction's region",
    spares_stored=True,
    about="tni",
)
def node_is_in_its_region(point: Point) -> Iterator[Fault]:
    """Some border towns are supplied from the next state, so this only warns."""
    tni, jurisdiction = point.data["tni"], point.data["jurisdiction"]
    # A point behind another follows it, so one warning serves.
    if point.above and point.above.data["jurisdiction"] == jurisdiction:
        return
    node = point.view.on(point.day, Node, tni)
    region = node["region"] if node and point.data["status"] != "X" else ""
    if region and region != JURISDICTION_REGIONS.get(jurisdiction):
        yield Fault(
            f"a point in {jurisdiction} has TNI {tni}, so is settled at the {region} price",
            "check that it is supplied across the border",
            is_warning=True,
        )
