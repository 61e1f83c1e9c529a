"""The rules that refuse a change. Each looks at one NMI on one day."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from registry import codes
from registry.market_time import BEGINNING, DAY
from registry.models import LossFactor, Node, Role
from registry.points import Point


class Fault(NamedTuple):
    """What is wrong, and how to put it right. `role` names the role row at fault, if one is."""

    what: str
    remedy: str
    role: str = ""


Check = Callable[[Point], Iterator[Fault]]


@dataclass(frozen=True)
class Rule:
    key: str
    clause: str
    check: Check


RULES: list[Rule] = []


def rule(key: str, clause: str) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        RULES.append(Rule(key, clause, check))
        return check

    return register


@rule("REG-1", "2.1A.3, 3.15.3")
def one_frmp(point: Point) -> Iterator[Fault]:
    kind, frmp = point.data["classification"], point.holder("FRMP")
    if kind in codes.BOUNDARY_CLASSES and frmp:
        yield Fault(f"is a {kind} point with FRMP {frmp}", "a boundary point has none", "FRMP")
    elif (
        not frmp
        and kind in codes.TRADED_CLASSES
        and point.data["status"] in codes.CONNECTED_STATUSES
        and not point.data["premises_nmi"]
    ):
        yield Fault("has no FRMP", "an active or de-energised traded point needs one")


@rule("REG-2", "2.1B, 7.4")
def holders_are_registered(point: Point) -> Iterator[Fault]:
    for role, holder in point.holders():
        registration, fitting = point.registration(holder), codes.ROLE_CATEGORIES[role]
        held = [each for each in fitting if registration and each in registration["categories"]]
        if not registration or not held:
            how = "not registered" + (" for that role" if registration else "")
            remedy = f"it needs to be registered as {' or '.join(fitting)}"
            yield Fault(f"has {holder} as {role}, which is {how}", remedy, role)
        # A participant keeps the roles that it had when it was suspended, until they are moved.
        elif set(held) <= set(registration["suspended"]) and _gains(point, role, holder):
            yield Fault(
                f"gains {holder} as {role}, which is suspended", "name another participant", role
            )


def _gains(point: Point, role: str, holder: str) -> bool:
    before = point.day > BEGINNING and point.draft.on(point.day - DAY, Role, point.nmi, role)
    return not before or before["participant_id"] != holder


@rule("REG-7", "3.6.2, 3.6.3")
def network_codes_exist(point: Point) -> Iterator[Fault]:
    tni, tni2, dlf_code = point.data["tni"], point.data["tni2"], point.data["dlf_code"]
    for each in filter(None, (tni, tni2)):
        if not point.draft.on(point.day, Node, each):
            yield Fault(f"has TNI {each}, which does not exist", "add the node for those days")
    if not point.draft.on(point.day, LossFactor, dlf_code):
        yield Fault(
            f"has DLF code {dlf_code}, which does not exist", "add the loss factor for those days"
        )
    if (point.data["classification"] == "XBOUNDRY") != bool(tni2):
        yield Fault(
            f"has a second TNI, {tni2}" if tni2 else "has no second TNI",
            "a cross-boundary point needs tni2, and no other point has it",
        )
    if (above := point.above) and above.data["tni"] != tni:
        yield Fault(f"has TNI {tni}", f"it needs {above.data['tni']}, the TNI of {above.nmi}")
    if (premises := point.premises) and premises.data["dlf_code"] != dlf_code:
        yield Fault(
            f"has DLF code {dlf_code}",
            f"it needs {premises.data['dlf_code']}, the code of its premises {premises.nmi}",
        )


@rule("REG-8", "7.5A.1")
def links_are_sound(point: Point) -> Iterator[Fault]:
    if parent := point.data["parent_nmi"]:
        if point.data["premises_nmi"]:
            yield Fault("has both a parent and a premises", "keep only one of them")
        elif not point.above and point.data["status"] != "X":
            yield Fault(f"has parent {parent}, which does not exist", "add it for those days")
        if point.data["status"] in codes.CONNECTED_STATUSES and not point.holder("ENM"):
            yield Fault("is a child with no ENM", "appoint an embedded network manager")
    seen, above = set(), point.above
    while above and above.nmi not in seen:
        seen.add(above.nmi)
        above = above.above
    if point.nmi in seen:
        yield Fault("lies behind itself", "parent and premises links must not form a cycle")


@rule("SSP-1", "7.2.6(b)(1)")
def premises_is_an_end_users(point: Point) -> Iterator[Fault]:
    nmi, premises = point.data["premises_nmi"], point.premises
    if nmi and not premises and point.data["status"] != "X":
        yield Fault(f"has premises {nmi}, which does not exist", "add it for those days")
    if premises and (
        premises.data["premises_nmi"] or premises.data["classification"] in codes.BOUNDARY_CLASSES
    ):
        yield Fault(
            f"has premises {nmi}, which is a secondary settlement point or a boundary point",
            "name the end user's connection point",
        )


@rule("SSP-9", "7.2.6(d), 7.5A.3")
def nmisp_is_appointed(point: Point) -> Iterator[Fault]:
    if point.data["premises_nmi"] and point.holder("FRMP") and not point.holder("NMISP"):
        yield Fault("has an FRMP but no NMISP", "appoint an NMI Service Provider", "FRMP")


@rule("SSP-10", "2.3.4(b2)")
def small_customer_has_one_frmp(point: Point) -> Iterator[Fault]:
    premises, frmp = point.premises, point.holder("FRMP")
    if premises and frmp and premises.is_small_customer and frmp != premises.holder("FRMP"):
        yield Fault(
            f"has FRMP {frmp} at a small customer's premises",
            f"it needs the same FRMP as {premises.nmi}",
            "FRMP",
        )


@rule("SSP-11", "2.3.4(b1), 2.2.8(a1)")
def frmp_is_customer_or_irp(point: Point) -> Iterator[Fault]:
    frmp = point.holder("FRMP") if point.data["premises_nmi"] else ""
    registration = point.registration(frmp) if frmp else None
    if registration and not {"CUSTOMER", "IRP"} & set(registration["categories"]):
        yield Fault(f"has FRMP {frmp}", "it needs a Customer or an IRP", "FRMP")
