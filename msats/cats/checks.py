"""Every reason to reject a request as it is lodged."""

from collections.abc import Iterator
from datetime import date
from enum import IntEnum

from b2b.events import Code, Event
from msats.cats import changes
from msats.cats.models import ChangeRequest, FieldRule, InitiatorRule, TimeFrame
from msats.cats.rulebook import Rulebook
from msats.cats.wire import Submission
from registry import codes
from registry import nmi as nmis
from registry.business_days import Calendar
from registry.draft import Draft
from registry.models import Nmi, Participant, Role
from registry.operations import propose
from registry.problems import quoted
from xsd.parsing import to_date


class CatsCode(IntEnum):
    NOT_IN_LIST = 1100
    FIELD_NOT_ALLOWED = 1101
    NO_SUCH_NMI = 1113
    NOT_AN_INITIATOR = 1152
    BAD_CHECKSUM = 1156
    DATE_OUT_OF_RANGE = 1160
    WRONG_CLASS = 1168
    CONCURRENT_CANCELLED = 5028
    CONCURRENT_REJECTED = 5029
    DORMANT = 5032


def identity(submission: Submission) -> Iterator[Event]:
    nmi = submission.nmi
    if not nmi:
        yield Event(Code.DATA_MISSING, "The NMI is missing")
    elif submission.checksum is None:
        yield Event(CatsCode.BAD_CHECKSUM, f"The checksum of NMI {nmi} is missing")
    elif submission.checksum != nmis.checksum(nmi):
        yield Event(
            CatsCode.BAD_CHECKSUM, f"{submission.checksum} is not the checksum of NMI {nmi}"
        )


def fields(submission: Submission, rulebook: Rulebook, today: date) -> Iterator[Event]:
    rules = {rule.field: rule for rule in rulebook.rows(FieldRule, submission.code, today)}
    for name, rule in rules.items():
        if rule.required and name not in submission.data:
            yield Event(Code.DATA_MISSING, f"Code {submission.code} needs {name}")
    for name, value in submission.data.items():
        if name not in rules or (name.startswith("Role/") and name[5:] not in codes.ROLES):
            yield Event(CatsCode.FIELD_NOT_ALLOWED, f"Code {submission.code} does not take {name}")
        elif not value:
            yield Event(Code.DATA_MISSING, f"{name} is empty")
        elif (allowed := rules[name].allowed_values) and value not in allowed:
            explanation = f"{name} is {quoted(value)}, not one of {', '.join(allowed)}"
            yield Event(CatsCode.NOT_IN_LIST, explanation)
        elif name.endswith("Date") and not to_date(value):
            yield Event(CatsCode.DATE_OUT_OF_RANGE, f"{name} {quoted(value)} is out of range")
    for name in dict.fromkeys(submission.repeated):
        yield Event(Code.DATA_INVALID, f"{name} is given more than once")


def dates(
    request: ChangeRequest, frame: TimeFrame, calendar: Calendar, jurisdiction: str, today: date
) -> Iterator[Event]:
    day = changes.change_date(request)
    earliest = calendar.add(today, -frame.days_back, jurisdiction)
    latest = calendar.add(today, frame.days_ahead, jurisdiction)
    if not earliest <= day <= latest:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"{day} is not from {earliest} to {latest}: code {request.code} reaches "
            f"{frame.days_back} business days back and {frame.days_ahead} ahead",
        )
    if request.end_date and not day <= request.end_date <= today:
        yield Event(
            CatsCode.DATE_OUT_OF_RANGE,
            f"ActualEndDate {request.end_date} must be from the change date up to today",
        )


def initiator(
    request: ChangeRequest, rulebook: Rulebook, draft: Draft, today: date
) -> Iterator[Event]:
    rules = rulebook.rows(InitiatorRule, request.code, today)
    ever = draft.line(Participant, request.initiator)
    categories = {each for segment in ever for each in segment.values["categories"]}
    if not any(
        request.initiator in changes.holders(request, draft, rule.role, rule.role_status)
        and categories.intersection(codes.ROLE_CATEGORIES[rule.role])
        for rule in rules
    ):
        who = " or ".join(
            f"the {'new' if r.role_status == 'N' else 'current'} {r.role}" for r in rules
        )
        yield Event(
            CatsCode.NOT_AN_INITIATOR,
            f"Code {request.code} is lodged by {who or 'nobody'}, which {request.initiator} is not",
        )


def registry(request: ChangeRequest, draft: Draft, *, keep: bool) -> list[Event]:
    """Try the change against the registry's rules. If it passes, `keep` leaves it in the draft."""
    day = changes.change_date(request)
    point = draft.on(day, Nmi, request.nmi)
    if not point or point["status"] == "X":
        return [Event(CatsCode.NO_SUCH_NMI, f"NMI {request.nmi} is extinct on {day}")]
    frmp = request.new_holders.get("FRMP")
    if frmp and draft.on(day, Role, request.nmi, "FRMP") == {"participant_id": frmp}:
        return [Event(Code.DATA_INVALID, f"{frmp} is already the FRMP of {request.nmi} on {day}")]
    problems = propose(draft=draft, statements=changes.statements(request, draft), keep=keep)
    return [Event(Code.DATA_INVALID, problem.message) for problem in problems]
