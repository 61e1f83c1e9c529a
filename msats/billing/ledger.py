"""Payments, security deposits and overdue interest. Each posting is from the participant's side."""

from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.db.models import QuerySet, Sum

from msats.billing import interest, items
from msats.billing.models import Account, CreditSetting, Posting, Statement
from msats.billing.rates import BankBillRates
from registry import queries
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused, counted
from registry.core.market_time import DAY, day_of, days, financial_year

Kind = Posting.Kind
# What an operator can record.
RECORDABLE = (Kind.PAYMENT, Kind.DEPOSIT, Kind.DEPOSIT_RETURNED, Kind.SUPPORT_RESTORED)


def total(rows: QuerySet[Posting], column: str = "amount") -> Decimal:
    return Decimal(rows.aggregate(sum=Sum(column))["sum"] or "0.00")


def balance(account: Account) -> Decimal:
    """What is left on an account. It is negative while the participant owes."""
    return total(account.postings.all())


def deposit_held(participant_id: str) -> Decimal:
    return total(Posting.objects.filter(participant_id=participant_id), "deposit")


def support_drawn(participant_id: str) -> Decimal:
    """What has been drawn from a participant's credit support, and not restored."""
    return 0 - total(Posting.objects.filter(participant_id=participant_id), "support")


def undrawn_credit_support(setting: CreditSetting) -> Decimal:
    return max(Decimal("0.00"), setting.credit_support - support_drawn(setting.participant_id))


def _with_balances(**which: Any) -> QuerySet[Any]:
    accounts = Account.objects.filter(**which).annotate(balance=Sum("postings__amount"))
    return accounts.order_by("due_date", "pk")


def unpaid(**which: Any) -> QuerySet[Any]:
    """The accounts on which something is owed, the oldest first, each with its `balance`."""
    return _with_balances(**which).filter(balance__lt=0)


def in_credit(**which: Any) -> QuerySet[Any]:
    """Likewise, those on which the market operator has something to pay."""
    return _with_balances(**which).filter(balance__gt=0)


def post(entry: Entry, account: Account, kind: str, amount: Decimal, **columns: Any) -> None:
    if amount:
        columns = {"day": day_of(entry.recorded_at), "recorded_at": entry.recorded_at} | columns
        account.postings.create(
            participant_id=account.participant_id, kind=kind, amount=amount, **columns
        )


def open_account(*, entry: Entry, statement: Statement) -> None:
    due_date = statement.billing.payment_date
    assert due_date
    account = Account.objects.create(
        participant_id=statement.participant_id,
        statement=statement,
        due_date=due_date,
        year_to=financial_year(statement.week)[1],
    )
    post(entry, account, Kind.STATEMENT, statement.amount, note=f"The week from {statement.week}")
    _carry_shortfall_adjustments(entry, account)
    _set_off_deposit(entry, account)


def _carry_shortfall_adjustments(entry: Entry, account: Account) -> None:
    """A year's adjustment is settled with the next billing period (NER 3.15.23(d))."""
    waiting = Account.objects.filter(
        participant_id=account.participant_id,
        statement=None,
        year_to__isnull=False,
        is_closed=False,
        due_date__gte=account.due_date,
    )
    for other in waiting.order_by("pk"):
        amount = balance(other)
        note = f"The adjustment for the year to {other.year_to}, to {account} (NER 3.15.23(d))"
        post(entry, other, Kind.CARRIED, -amount, note=note)
        post(entry, account, Kind.CARRIED, amount, note=note)
    waiting.update(is_closed=True)


def _set_off_deposit(entry: Entry, newest: Account) -> None:
    """A deposit is used up against final statements, the oldest first (NER 3.3.13A(e))."""
    who = newest.participant_id
    if deposit_held(who) <= 0:
        return
    for account in unpaid(participant_id=who, statement__isnull=False, is_closed=False):
        if applied := apply_deposit(entry, account, day_of(entry.recorded_at)):
            message = (
                f"{items.money(applied)} of the security deposit went to {account}, which leaves "
                f"{items.money(0 - balance(account))} to pay on {account.due_date} (NER 3.3.13A)"
            )
            notices.notify([who], message, entry.recorded_at)


def record_money(
    *, entry: Entry, participant_id: str, kind: str, amount: Decimal, note: str = ""
) -> list[tuple[Account, Decimal]]:
    """Money that has moved today. Returns the accounts that it went to, with how much."""
    participant_id, today = queries.known_participant(participant_id), day_of(entry.recorded_at)
    if amount <= 0:
        raise Refused("The amount must be above zero", about="amount")
    entry.notes.append(
        f"a {Kind(kind).label.lower()} of {items.money(amount)} for {participant_id}"
    )
    if kind == Kind.PAYMENT:
        return _pay_oldest_debts(entry, participant_id, amount, note)
    if kind == Kind.DEPOSIT_RETURNED and amount > (held := deposit_held(participant_id)):
        raise Refused(f"{participant_id} has only {items.money(held)} on deposit", about="amount")
    if kind == Kind.SUPPORT_RESTORED and amount > (drawn := support_drawn(participant_id)):
        why = f"Only {items.money(drawn)} of {participant_id}'s credit support is drawn"
        raise Refused(why, about="amount")
    Posting.objects.create(
        participant_id=participant_id,
        kind=kind,
        day=today,
        deposit={Kind.DEPOSIT: amount, Kind.DEPOSIT_RETURNED: -amount}.get(Kind(kind), 0),
        support=amount if kind == Kind.SUPPORT_RESTORED else 0,
        note=note,
        recorded_at=entry.recorded_at,
    )
    return []


def _pay_oldest_debts(
    entry: Entry, participant_id: str, amount: Decimal, note: str
) -> list[tuple[Account, Decimal]]:
    paid, left = [], amount
    for account in unpaid(participant_id=participant_id):
        if left:
            charge_interest(entry, account, day_of(entry.recorded_at))
            part = min(left, -balance(account))
            paid.append((account, part))
            post(entry, account, Kind.PAYMENT, part, note=note)
            left -= part
    if left:
        raise Refused(
            f"{participant_id} owes only {items.money(amount - left)}. "
            "Record the rest as a security deposit.",
            about="amount",
        )
    return paid


def apply_deposit(entry: Entry, account: Account, day: date) -> Decimal:
    """Returns how much of the debt its participant's security deposit met."""
    part = max(Decimal(), min(-balance(account), deposit_held(account.participant_id)))
    post(entry, account, Kind.DEPOSIT_APPLIED, part, deposit=-part, day=day, note="NER 3.3.13A")
    return part


def charge_interest(entry: Entry, account: Account, through: date) -> None:
    """Post an overdue account's interest, from its due date or its last interest.

    Days with no bank bill rate are kept for `charge_unrated_days`, and both parties are told.
    """
    movements, rates = _movements(account), BankBillRates(None)
    since = max([account.due_date, *(each.day for each in movements if each.is_interest)])
    percents = {day: rates.percent(day) for day in days(since + DAY, through)}
    unrated = [
        day for day, rate in percents.items() if rate is None and interest.debt(movements, day)
    ]
    note = f"For {counted(len(percents), 'day')}"
    if unrated:
        note += f", {len(unrated)} of them with no bank bill rate"
        _keep_unrated_days(entry, account, unrated)
    if (amount := interest.overdue(movements, percents)) or unrated:
        account.postings.create(
            participant_id=account.participant_id,
            kind=Kind.INTEREST,
            amount=amount,
            day=through,
            note=f"{note} (NER 3.15.25)",
            recorded_at=entry.recorded_at,
        )


def _keep_unrated_days(entry: Entry, account: Account, unrated: list[date]) -> None:
    account.unrated_days = sorted({*account.unrated_days, *unrated})
    account.save(update_fields=["unrated_days"])
    message = (
        f"Overdue interest on {account} is not yet charged for {counted(len(unrated), 'day')} from "
        f"{unrated[0]}, as there is no bank bill rate. It will be once rates.csv has BANK_BILL "
        "for those days (NER 3.15.25)"
    )
    notices.notify([account.participant_id, OPERATOR], message, entry.recorded_at)


def charge_unrated_days(*, entry: Entry) -> None:
    """Post the interest of overdue days whose bank bill rate has since been loaded."""
    rates = BankBillRates(None)
    for account in Account.objects.exclude(unrated_days=[]).order_by("pk"):
        rated = [day for day in account.unrated_days if rates.percent(day) is not None]
        before = balance(account)
        # A month at a time, so that it compounds as it would have.
        for _, month in groupby(rated, lambda day: day.replace(day=1)):
            percents = {day: rates.percent(day) for day in month}
            amount = interest.overdue(_movements(account), percents)
            note = f"For {counted(len(percents), 'day')} whose rate came late (NER 3.15.25)"
            post(entry, account, Kind.INTEREST, amount, day=max(percents), note=note)
        if rated:
            account.unrated_days = sorted(set(account.unrated_days).difference(rated))
            account.save(update_fields=["unrated_days"])
            charged = items.money(before - balance(account))
            entry.notes.append(f"{charged} of overdue interest is now due on {account}")
            notices.notify([account.participant_id], entry.notes[-1], entry.recorded_at)


def _movements(account: Account) -> list[interest.Movement]:
    return [
        interest.Movement(posting.day, posting.amount, posting.kind == Kind.INTEREST)
        for posting in account.postings.all()
    ]
