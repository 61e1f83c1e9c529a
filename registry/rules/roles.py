"""Who must, and who may, hold each role."""

from collections.abc import Iterator

from registry import codes
from registry.models import Participant, Registration
from registry.rules.base import Fault, either, holder_of, rule
from registry.timelines.point import Point

Status = Registration.Status
GOOD_STANDING = {Status.REGISTERED, Status.WARNED, Status.CONSTRAINED}


@rule(
    "REG-1",
    "NER 2.1A.3, 3.15.3",
    "A connected traded point has an FRMP, and a boundary point none",
    about="FRMP",
)
def one_frmp(point: Point) -> Iterator[Fault]:
    kind, frmp = point.data["classification"], point.holder("FRMP")
    if kind in codes.BOUNDARY_CLASSES and frmp:
        yield Fault(f"this {kind} point has FRMP {frmp}", "a boundary point has none", "FRMP")
    elif (
        not frmp
        and kind in codes.TRADED_CLASSES
        and point.is_connected
        and not point.data["premises_nmi"]
    ):
        yield Fault("there is no FRMP", "an active or de-energised traded point needs one")


@rule(
    "REG-2", "NER 2.1B, 7.4", "A role's holder is registered for it, and is not suspended from it"
)
def holders_are_registered(point: Point) -> Iterator[Fault]:
    for role, holder in point.holders.items():
        if (role, holder) == ("LR", codes.GLOBAL_POOL):
            continue
        standings = set(point.standings(holder, role))
        if standings & GOOD_STANDING:
            continue
        gaining = (holder_of(role),)
        if Status.SUSPENDED in standings:
            # It keeps the roles that it has. Others may read this, and its steps are private.
            what = f"{holder} cannot become the {role} on that day"
            yield Fault(what, "name another participant", role, gaining)
            continue
        # A finding reports a deregistered provider's roles, and REG-6 guards an FRMP's.
        if point.data["status"] == "X":
            may_keep_role = True
        elif role == "FRMP":
            may_keep_role = _has_ceased_trading(point, holder)
        else:
            may_keep_role = Status.DEREGISTERED in standings
        yield Fault(
            f"the {role}, {holder}, is not registered for that role",
            f"it needs to be registered as {either(codes.ROLE_CATEGORIES[role])}",
            role,
            gaining if may_keep_role else (),
        )


def _has_ceased_trading(point: Point, frmp: str) -> bool:
    """Whether it was once registered to be an FRMP, and is no longer."""
    trading = set(codes.ROLE_CATEGORIES["FRMP"])
    return not trading.intersection(point.categories(frmp)) and any(
        each.to_date < point.day and trading.intersection(each.values["categories"])
        for each in point.view.line(Participant, frmp)
    )


@rule("REG-3", "NER 2.4A.1(c), 2.4A.2", "A Market Customer is not an MC, but for the exceptions")
def mc_is_not_a_market_customer(point: Point) -> Iterator[Fault]:
    mc = point.holder("MC")
    categories = set(point.categories(mc)) if mc else set()
    # An IRP is a Market Customer only for the customers' points that it trades (NER 2.3.4(e)).
    trades_it_as_irp = "IRP" in categories and mc == point.holder("FRMP")
    if not ("CUSTOMER" in categories or trades_it_as_irp):
        return
    kind = (point.premises or point).data["classification"]
    own_plant = kind in ("DGENRATR", "DIRS") and categories & {"GENERATOR", "IRP"}
    if kind not in (*codes.TRANSMISSION_CLASSES, "BULK") and not own_plant:
        yield Fault(
            f"the MC, {mc}, is a Market Customer",
            "appoint another, since this is no transmission point or registered plant",
            "MC",
        )


@rule("REG-5", "NER 7.3.2", "An active point has its network, MC, MDP and, unless unmetered, MPB")
def active_point_has_its_roles(point: Point) -> Iterator[Fault]:
    if point.data["status"] != "A":
        return
    installed = {meter["install_type"] for meter in point.meters.values()}
    unmetered = point.data["classification"] in ("NCONUML", "EPROFILE") or (
        installed and installed <= set(codes.UNMETERED_TYPES)
    )
    needed = ["MC", "MDP"] if unmetered else ["MC", "MDP", "MPB"]
    if not point.holder("LNSP"):
        needed.insert(0, _network_role(point))
    for role in needed:
        if not point.holder(role):
            yield Fault(f"there is no {role}", "an active point needs one", about=role)


def _network_role(point: Point) -> str:
    if point.data["parent_nmi"]:
        return "ENM"
    if point.data["premises_nmi"]:
        return "NMISP"
    return "LNSP"


@rule(
    "REG-6",
    "NER 2.10.1(d), (d1)",
    "A participant cannot cease while it is a connected point's FRMP",
)
def frmp_has_not_ceased(point: Point) -> Iterator[Fault]:
    frmp = point.holder("FRMP")
    if frmp and point.is_connected and _has_ceased_trading(point, frmp):
        yield Fault(
            f"{frmp} would have ceased while still the FRMP",
            "transfer the point or make it extinct first",
            "FRMP",
        )


@rule("REG-10", "NER 2.3.6(m)(1)(viii)", "A demand response unit has no traded secondary point")
def demand_response_is_a_qualifying_load(point: Point) -> Iterator[Fault]:
    premises = point.premises
    if (
        premises
        and premises.holder("DRSP")
        and point.holder("FRMP")
        and point.data["status"] != "X"
    ):
        yield Fault(
            f"premises {premises.nmi} is a wholesale demand response unit with a traded secondary "
            "settlement point",
            "end either its DRSP role or the secondary point's FRMP role",
            "FRMP",
        )


@rule(
    "REG-14",
    "NER 7.5A.1, 7.5A.3, 7.15.5(c)",
    "Only a child has an ENM, only a secondary point an NMISP, and neither has another's LNSP",
    spares_stored=True,
)
def network_roles_fit_the_point(point: Point) -> Iterator[Fault]:
    if point.data["status"] == "X":
        return
    for role, place in (("ENM", "a child"), ("NMISP", "a secondary settlement point")):
        if point.holder(role) and role != _network_role(point):
            yield Fault(f"there is an {role}", f"only {place} has one", role, (holder_of(role),))
    if point.above and (lnsp := point.holder("LNSP")) and _network_above(point) not in ("", lnsp):
        what = f"the LNSP, {lnsp}, is not that of the point above"
        yield Fault(what, "name that one, or none", "LNSP", (holder_of("LNSP"),))


def _network_above(point: Point) -> str:
    seen, above = {point.nmi}, point.above
    while above and above.nmi not in seen:
        if lnsp := above.holder("LNSP"):
            return lnsp
        seen.add(above.nmi)
        above = above.above
    return ""
