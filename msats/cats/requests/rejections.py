"""The reasons to reject a request, besides its fields."""

from collections.abc import Iterator
from datetime import date

from b2b.asexml.events import Code, Event
from msats.cats.asexml.columns import KINDS
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import (
    OPERATOR_ROLE,
    ChangeReason,
    ChangeRequest,
    Effect,
    InitiatorRule,
    TimeFrame,
)
from msats.cats.requests.requested_change import Change
from registry import codes
from registry import nmi as nmis
from registry.business_days import Calendar
from registry.changes.operations import propose
from registry.core.errors import quoted
from registry.core.market_time import DAY
from registry.folder.layout import BY_TABLE
from registry.models import Datastream, Meter, Nmi, Register, Role

Parts, PointKind = ChangeReason.Parts, ChangeReason.Point
_EARLIEST = date(1990, 1, 1)
_NAMES = {kind.table: kind for kind in KINDS.values()}


def identity(nmi: str, checksum: int | None) -> Iterator[Event]:
    if not nmi:
        yield Event(Code.DATA_MISSING, "The NMI is missing")
    elif not nmis.PATTERN.fullmatch(nmi):
        yield Event(
            Code.DATA_INVALID, f"{quoted(nmi)} is not ten digits or capitals without I and O"
        )
    elif checksum is None:
        yield Event(CatsCode.BAD_CHECKSUM, f"The checksum of NMI {nmi} is missing")
    elif checksum != nmis.checksum(nmi):
        yield Event(CatsCode.BAD_CHECKSUM, f"{checksum} is not the checksum of NMI {nmi}")


def initiating_rule(change: Change, rules: list[InitiatorRule]) -> InitiatorRule | None:
    """The first rule that lets the initiator lodge it."""
    initiator = change.request.initiator
    categories = change.draft.categories_ever(initiator)
    for rule in rules:
        is_fit = rule.role == OPERATOR_ROLE or categories & set(codes.ROLE_CATEGORIES[rule.role])
        if is_fit and initiator in change.holders(rule.role, rule.role_status):
            return rule
    return None


def still_initiator(change: Change) -> Iterator[Event]:
    """One who has lost its role since it lodged the request has no say in those days."""
    request, (role, role_status) = change.request, change.request.lodged_as.split()
    is_current = role_status == "C" and change.point and request.effect != Effect.REVERSAL
    if is_current and request.initiator not in change.holders(role, role_status):
        explanation = f"{request.initiator} is no longer the {role} from {change.first}"
        yield Event(CatsCode.NOT_PERMITTED, explanation)


def earliest(frame: TimeFrame, calendar: Calendar, jurisdiction: str, today: date) -> date:
    if frame.days_back is None:
        return _EARLIEST
    if frame.days_back or not frame.days_ahead:
        return calendar.add(today, -frame.days_back, jurisdiction)
    return today + DAY


def not_an_initiator(reason: ChangeReason, rules: list[InitiatorRule], initiator: str) -> Event:
    who = " or ".join(rule.party for rule in rules) or "nobody"
    return Event(reason.refusal, f"Code {reason.code} is lodged by {who}, which {initiator} is not")


def dates(
    request: ChangeRequest, frame: TimeFrame, calendar: Calendar, jurisdiction: str, today: date
) -> Iterator[Event]:
    day, back = request.change_date, frame.days_back
    latest = calendar.add(today, frame.days_ahead, jurisdiction)
    if not (first := earliest(frame, calendar, jurisdiction, today)) <= day <= latest:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"{day} is not from {first} to {latest}: code {request.code} reaches "
            f"{'any' if back is None else back} business days back and {frame.days_ahead} ahead",
        )
    if request.end_date and not day <= request.end_date <= today:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"ActualEndDate {request.end_date} must be from the change date up to today",
        )


def fits_the_code(change: Change, reason: ChangeReason) -> Iterator[Event]:
    """Whether the point, and the meters or datastreams named, are those that the code is for."""
    assert change.point
    child, secondary = change.point["parent_nmi"], change.point["premises_nmi"]
    fits = {
        PointKind.CONNECTION: not (child or secondary),
        PointKind.CHILD: child,
        PointKind.SECONDARY: secondary,
        PointKind.BEHIND: child or secondary,
    }
    if reason.point and reason.effect != Effect.CREATE and not fits[PointKind(reason.point)]:
        what = PointKind(reason.point).label.lower()
        yield Event(CatsCode.WRONG_CLASS, f"Code {reason.code} is only for a point that is {what}")

    table = Meter if any(each is Meter for each, _ in change.stated) else Datastream
    new, ended = [], []
    for (each, key), values in change.stated.items():
        name, now = f"{each._meta.verbose_name} {key[-1]}", change.draft.on(change.day, each, *key)
        is_ended = bool(now and now.get("status") in ("R", "I"))
        if reason.parts == Parts.EXISTING and each in (Meter, Datastream) and not now:
            yield Event(Code.NOT_FOUND, f"NMI {change.nmi} has no {name} on {change.day}")
        elif reason.parts == Parts.EXISTING and each is Register and not now:
            if not change.stated[Meter, key[:2]] and "status" not in values:
                yield Event(Code.NOT_FOUND, f"Meter {key[1]} has no {name} on {change.day}")
        elif each is table and reason.parts == Parts.NEW and now and not is_ended:
            yield Event(Code.DATA_INVALID, f"NMI {change.nmi} has {name} already")
        if each is table:
            is_ending = values.get("status") in ("R", "I")
            new += [key] * ((not now or is_ended) and not is_ending)
            ended += [key] * (bool(now) and is_ending)
    if reason.parts == Parts.EXCHANGE and not (new and ended):
        name = str(table._meta.verbose_name)
        yield Event(Code.DATA_MISSING, f"An exchange needs a new {name}, and one that it ends")


def consumer_date(change: Change) -> Iterator[Event]:
    day = change.stated.get((Nmi, (change.nmi,)), {}).get("last_consumer_change_date")
    if day and not (change.start or day) <= day <= change.first:
        explanation = f"LastConsumerChangeDate {day} must be from the NMI's start to {change.first}"
        yield Event(CatsCode.BAD_CONSUMER_DATE, explanation)


def incomplete(change: Change) -> Iterator[Event]:
    """The registry's own needs of a new row, whatever the field rules ask."""
    for (table, key), values in change.stated.items():
        if table is not Role and change.is_new(table, key):
            for name in set(BY_TABLE[table].required) & table.defaults().keys() - values.keys():
                kind = _NAMES[table]
                part = " ".join((kind.name, *key[1:]))
                yield Event(
                    Code.DATA_MISSING, f"{part} is new, so needs {kind.by_name[name].field}"
                )


def registry(change: Change, *, keep: bool) -> list[Event]:
    """Try the change against the registry's rules. If it passes, `keep` leaves it in the draft."""
    if faults := list(_impossible(change)) or list(incomplete(change)):
        return faults
    problems = propose(draft=change.draft, edits=change.edits, keep=keep)
    return [Event(Code.DATA_INVALID, problem.message) for problem in problems]


def _impossible(change: Change) -> Iterator[Event]:
    nmi, day, effect = change.nmi, change.first, change.request.effect
    frmp = change.request.new_holders.get("FRMP")
    holder = change.draft.on(day, Role, nmi, "FRMP")
    if effect == Effect.CREATE:
        if change.start:
            yield Event(Code.DATA_INVALID, f"NMI {nmi} exists already")
    elif not change.point:
        yield Event(CatsCode.NO_SUCH_NMI, f"There is no NMI {nmi} on {day}")
    elif effect == Effect.BACKDATE:
        if day >= change.day:
            yield Event(CatsCode.DATE_OUT_OF_RANGE, f"NMI {nmi} starts on {change.day} already")
    elif change.point["status"] == "X" and "status" not in change.stated.get((Nmi, (nmi,)), {}):
        yield Event(CatsCode.NO_SUCH_NMI, f"NMI {nmi} is extinct on {day}")
    elif effect == Effect.REVERSAL:
        if not any(s.key[1] == "FRMP" and s.from_date == day for s in change.edits):
            yield Event(Code.DATA_INVALID, "The transfer has been reversed or replaced already")
    elif effect == Effect.TRANSFER and holder == {"participant_id": frmp}:
        yield Event(Code.DATA_INVALID, f"{frmp} is already the FRMP of {nmi} on {day}")
