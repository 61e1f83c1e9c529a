"""Who may look after a meter, and what may replace one."""

from collections.abc import Iterator

from registry import codes
from registry.models import Datastream, Meter
from registry.rules.base import Cell, Fault, rule
from registry.timelines.point import Point
from registry.timelines.timeline import Values

# An accumulation meter's interval length, as far as comparing goes.
ACCUMULATION = 10**6
_NO_RETURN_TO_ACCUMULATION = ("ACT", "NSW", "QLD", "SA")


def _minutes(meter: Values) -> int:
    kind = codes.meter_type(meter["install_type"])
    if kind == "6":
        return ACCUMULATION
    return int(meter["interval_minutes"] or (30 if kind in ("5", "SAMPLE") else 5))


def resolution(point: Point) -> int:
    """The minutes in its finest meter's interval, or 0 if it has no meter."""
    real = (m for m in point.meters.values() if m["install_type"] not in codes.UNMETERED_TYPES)
    return min(map(_minutes, real), default=0)


@rule("REG-4", "NER S7.2.2, S7.3.2", "The MPB and MDP are accredited for the installation type")
def providers_are_accredited(point: Point) -> Iterator[Fault]:
    if point.data["status"] == "X":
        return
    for role in ("MPB", "MDP"):
        holder = point.holder(role)
        participant = point.participant(holder) if holder else None
        if not participant or not participant["meter_types"]:
            continue
        accredited = {codes.INSTALL_TYPES.get(each, each) for each in participant["meter_types"]}
        for kind in sorted(point.meter_types - accredited):
            what = f"the {role}, {holder}, is not accredited for type {kind}"
            yield Fault(what, "appoint one that is", role)


@rule("REG-9", "MPA 7", "Metering does not revert to a coarser kind", about="install_type")
def no_reversion(point: Point) -> Iterator[Fault]:
    now = resolution(point)
    before = _previous_resolution(point) if now > 5 else 0
    jurisdiction = point.data["jurisdiction"]
    had_interval_meter = 0 < before < ACCUMULATION
    if before == 5:
        what = "five-minute metering is replaced by a coarser kind"
        yield Fault(what, "install a five-minute meter")
    elif now == ACCUMULATION and had_interval_meter and jurisdiction in _NO_RETURN_TO_ACCUMULATION:
        what = (
            f"an interval meter is replaced by an accumulation meter, which {jurisdiction} forbids"
        )
        yield Fault(what, "install an interval meter")


def _previous_resolution(point: Point) -> int:
    """The resolution on the last day before this one on which the point had a meter."""
    if point.yesterday and resolution(point.yesterday):
        return resolution(point.yesterday)
    lines = point.view.lines(Meter, point.nmi).values()
    last_days = {row.to_date for line in lines for row in line if row.to_date < point.day}
    for day in sorted(last_days, reverse=True):
        if (then := Point.find(point.view, point.nmi, day)) and resolution(then):
            return resolution(then)
    return 0


@rule(
    "REG-16", "NER 7.10.5", "A datastream's type fits the meters", spares_stored=True, about="type"
)
def datastreams_fit_the_meters(point: Point) -> Iterator[Fault]:
    """Only a change to the stream is judged, since an MPB exchanges a meter before its MDP acts."""
    if not point.meters or point.data["status"] == "X":
        return
    for suffix, stream in point.view.all_on(point.day, Datastream, point.nmi):
        if stream["status"] != "A":
            continue
        typing = (Cell(Datastream, (point.nmi, suffix), "type"),)
        if stream["type"] == "C" and all(
            meter["install_type"].startswith("COMMS") for meter in point.meters.values()
        ):
            what = f"datastream {suffix} is of accumulation data, at a remotely read interval meter"
            yield Fault(what, "give it the type I", triggers=typing)
        elif stream["type"] == "I" and point.meter_types == {"6"}:
            # The MDP may have heard of an exchange before the registry has.
            what = f"datastream {suffix} is of interval data, at an accumulation meter"
            remedy = "give it the type C, or record the new meter"
            yield Fault(what, remedy, triggers=typing, is_warning=True)
