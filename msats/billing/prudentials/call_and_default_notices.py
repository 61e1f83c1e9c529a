"""Call notices and default notices: giving them, and seeing whether they were met."""

from collections.abc import Container
from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from msats.billing import items, ledger
from msats.billing.models import CreditSetting, Demand, Position, Posting
from msats.billing.prudentials import reallocation_cover
from registry.business_days import Calendar
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import DAY, day_of

Kind, State = Demand.Kind, Demand.State
_SYDNEY = ZoneInfo("Australia/Sydney")


def _at(day: date, hour: int) -> datetime:
    return datetime.combine(day, time(hour), _SYDNEY)


def give(entry: Entry, **columns: object) -> Demand:
    demand = Demand.objects.create(issued_at=entry.recorded_at, **columns)
    by = f" Meet it by {demand.due_at:%Y-%m-%d %H:%M} Sydney time." if demand.due_at else ""
    message = f"{demand} to {demand.participant_id}: {demand.reason}.{by}"
    notices.notify([demand.participant_id, OPERATOR], message, entry.recorded_at)
    entry.notes.append(f"{demand.kind} notice {demand.pk} to {demand.participant_id}")
    return demand


def call(entry: Entry, position: Position, credited: Decimal) -> None:
    """The call amount is the higher of OS - TypA and OS - TL (NER 3.3.11(a)(2))."""
    allowed = min(position.typical_accrual, position.trading_limit)
    amount = position.outstandings - credited - allowed
    now = entry.recorded_at.astimezone(_SYDNEY)
    # One given after 1 pm counts as given on the next business day (NER 3.3.13(b)).
    due_day = Calendar().add(now.date(), 1 + (now > _at(now.date(), 13)))
    less = f", less {items.money(credited)} of reallocations to come," if credited else ""
    reason = (
        f"Outstandings of {items.money(position.outstandings)}{less} exceed the trading limit of "
        f"{items.money(position.trading_limit)}. The call amount is {items.money(amount)} "
        "(NER 3.3.11)"
    )
    who = position.participant_id
    give(
        entry,
        participant_id=who,
        kind=Kind.CALL,
        amount=amount,
        reason=reason,
        due_at=_at(due_day, 11),
    )


def default(
    entry: Entry, who: str, amount: Decimal, why: str, follows: Demand | None = None
) -> None:
    due_at = _at(entry.recorded_at.astimezone(_SYDNEY).date() + DAY, 13)
    reason = f"{why} (NER 3.15.21(a))"
    give(
        entry,
        participant_id=who,
        kind=Kind.DEFAULT,
        amount=amount,
        reason=reason,
        due_at=due_at,
        follows=follows,
    )


def cancel(*, entry: Entry, demand: Demand, why: str = "") -> None:
    live = Demand.live().filter(pk=demand.pk)
    if not live.update(state=State.CANCELLED):
        raise Refused(f"{demand} is not a call or default notice that is in force")
    entry.notes.append(f"{demand} was cancelled{why}")
    notices.notify([demand.participant_id], entry.notes[-1], entry.recorded_at)


def _provided(called: Demand, until: datetime) -> Decimal:
    """Deposits, more credit support and reallocations, since a call (NER 3.3.13(a))."""
    who, since = called.participant_id, called.issued_at
    postings = Posting.objects.filter(
        participant_id=who, recorded_at__gt=since, recorded_at__lte=until
    )
    moved = postings.filter(kind__in=(Posting.Kind.DEPOSIT, Posting.Kind.DEPOSIT_RETURNED))

    def support(instant: datetime) -> Decimal:
        row = (
            CreditSetting.objects.as_at(instant)
            .on(day_of(instant))
            .filter(participant_id=who)
            .first()
        )
        return row.credit_support if row else Decimal()

    deposited = ledger.total(moved, "deposit")
    return deposited + support(until) - support(since) + reallocation_cover.accepted(called, until)


def review(*, entry: Entry, within_limit: Container[str] | None = None) -> None:
    """A missed call is decided only when fresh positions say who is `within_limit`."""
    now = entry.recorded_at
    for demand in Demand.live().order_by("pk"):
        assert demand.due_at
        who, is_call = demand.participant_id, demand.kind == Kind.CALL
        if called := demand if is_call else demand.follows:
            left = called.amount - _provided(called, min(now, demand.due_at) if is_call else now)
        else:
            left = -sum(each.balance for each in ledger.unpaid(participant_id=who, is_closed=True))
        if left > 0 and (now <= demand.due_at or demand.state == State.LAPSED):
            continue
        if left > 0 and is_call:
            if within_limit is None:
                continue
            if who in within_limit:
                cancel(entry=entry, demand=demand, why=f", as {who} is within its trading limit")
                continue
        demand.state = State.LAPSED if left > 0 else State.MET
        demand.save()
        entry.notes.append(f"{demand} to {who}: {demand.get_state_display().lower()}")
        may = ". It may be suspended (NER 3.15.21(c))" if left > 0 and not is_call else ""
        notices.notify([who, OPERATOR], entry.notes[-1] + may, now)
        if left > 0 and is_call:
            default(
                entry,
                who,
                left,
                f"{items.money(left)} of call notice {demand.pk} was not provided",
                demand,
            )
