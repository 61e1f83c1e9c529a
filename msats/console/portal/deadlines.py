"""What a participant must do, or may do only until some day."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import QuerySet
from django.utils.timezone import localtime

from b2b.outbound import queues
from msats.billing import items, ledger
from msats.billing.models import Demand, Reallocation
from msats.cats.models import UNFINISHED, ChangeReason, ChangeRequest, Effect, Objection, Status
from msats.cats.requests import parties
from msats.cats.requests.outcomes import Outcomes
from msats.console.change_requests import listing as request_listing
from msats.console.nmis import wording
from msats.console.pages.base import Viewer
from registry.core import clock
from registry.core.errors import counted
from registry.core.market_time import day_of

# Of each kind. One more is read, to tell whether that is all.
MOST = 10
MAX_COUNTED = 1000
# The oldest open requests are searched for those that the participant may object to.
_SEARCHED = 200


class Deadline(NamedTuple):
    # None for what should be done now.
    day: date | None
    what: str
    # The text and address of the page where it is done.
    action: tuple[str, str]
    is_grave: bool = False


def of(viewer: Viewer) -> tuple[list[Deadline], bool]:
    """The soonest first, and whether any kind has more than are given."""
    today = clock.today()
    makers = (_demands, _payments, _objection_windows, _objected, _dates_asked, _reallocations)
    by_kind = [list(make(viewer, today)) for make in (*makers, _messages)]
    found = [each for own in by_kind for each in own[:MOST]]
    found.sort(key=lambda each: (not each.is_grave, each.day or today))
    return found, any(len(own) > MOST for own in by_kind)


def _open_requests(viewer: Viewer) -> QuerySet[ChangeRequest]:
    return request_listing.visible(viewer).filter(status__in=UNFINISHED).order_by("id")


def _demands(viewer: Viewer, today: date) -> Iterator[Deadline]:
    for each in viewer.caller.visible(Demand.live()).order_by("id")[: MOST + 1]:
        what = f"Meet {str(each).lower()}, for {items.money(abs(each.amount))}"
        what += f", by {localtime(each.due_at):%H:%M}" if each.due_at else ""
        day = day_of(each.due_at) if each.due_at else None
        yield Deadline(day, what, ("See your account", viewer.url("account")), is_grave=True)


def _payments(viewer: Viewer, today: date) -> Iterator[Deadline]:
    for account in ledger.unpaid(participant_id=viewer.caller.participant_id)[: MOST + 1]:
        action = ("See your account", viewer.url("account"))
        if account.statement_id:
            action = ("See the statement", viewer.url("statement", account.statement_id))
        what = f"Pay {items.money(-account.balance)} for {account}"
        yield Deadline(account.due_date, what, action, is_grave=account.due_date < today)


def _objection_windows(viewer: Viewer, today: date) -> Iterator[Deadline]:
    who = viewer.caller.participant_id
    raised = Objection.objects.filter(participant_id=who, state=Objection.State.RAISED)
    others = _open_requests(viewer).filter(logging_end_date__gte=today).exclude(initiator=who)
    if not (rows := list(others.exclude(objections__in=raised)[:_SEARCHED])):
        return
    outcomes = Outcomes(clock.now(), rows)
    outcomes.fetch(rows)
    for row in sorted(rows, key=lambda each: each.logging_end_date or today):
        allowed = parties.objectors(outcomes.change(row), outcomes.rulebook)
        if any(party.participant_id == who for party in allowed):
            reason = outcomes.rulebook.reason(row.code, day_of(row.lodged_at))
            title = reason.title if reason else f"Code {row.code}"
            initiator = wording.participant(row.initiator)
            what = f"Last day to object to the request of {initiator} at NMI {row.nmi}: {title}"
            action = (f"Open request {row.pk}", viewer.url("request", row.pk))
            yield Deadline(row.logging_end_date, what, action)


def _objected(viewer: Viewer, today: date) -> Iterator[Deadline]:
    own = _open_requests(viewer).filter(initiator=viewer.caller.participant_id)
    for row in own.filter(status=Status.OBJECTED)[: MOST + 1]:
        what = f"Have the objection to your request at NMI {row.nmi} withdrawn, or it may lapse"
        action = (f"Open request {row.pk}", viewer.url("request", row.pk))
        yield Deadline(row.clearing_end_date, what, action)


def _dates_asked(viewer: Viewer, today: date) -> Iterator[Deadline]:
    asked = _open_requests(viewer).filter(date_asked_of=viewer.caller.participant_id)
    reasons = ChangeReason.objects.filter(effect=Effect.ACTUAL_DATE, to_date__gte=today)
    code = reasons.order_by("code").values_list("code", flat=True).first()
    for row in asked.filter(actual_date=None)[: MOST + 1]:
        what = f"Request {row.pk}, at NMI {row.nmi}, waits for you to give its actual change date"
        action = ("Give the date", viewer.url("lodge", code=code, nmi=row.nmi))
        yield Deadline(row.proposed_date, what, action)


def _reallocations(viewer: Viewer, today: date) -> Iterator[Deadline]:
    rows = viewer.caller.visible(Reallocation.objects.as_at(None)).filter(to_date__gte=today)
    rows = rows.exclude(requested_by__in=("", viewer.caller.participant_id))
    rows = rows.exclude(status=Reallocation.Status.DEREGISTERED).order_by("reference", "from_date")
    for row in rows.distinct("reference")[: MOST + 1]:
        is_new = row.status == Reallocation.Status.REQUESTED
        verb = "confirm" if is_new else "end"
        other = wording.participant(row.requested_by)
        what = f"{other} asks you to {verb} reallocation {row.reference}"
        action = ("See reallocations", viewer.url("reallocations"))
        yield Deadline(row.from_date if is_new else None, what, action)


def _messages(viewer: Viewer, today: date) -> Iterator[Deadline]:
    waiting = queues.waiting(viewer.caller.participant_id).order_by().values("pk")
    if count := waiting[:MAX_COUNTED].count():
        many = ("At least " if count == MAX_COUNTED else "") + counted(count, "message")
        what = f"{many} for your gateway to collect and acknowledge"
        yield Deadline(None, what, ("See messages", viewer.url("messages")))
