"""Payments, security deposits and overdue interest. Each posting is from the participant's side."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet, Sum

from msats.billing import items
from msats.billing.models import Account, CreditSetting, Posting, Statement
from msats.billing.rates import BankBills
from registry import queries
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import DAY, day_of, days

Kind = Posting.Kind
# What an operator can record.
RECORDABLE = (Kind.PAYMENT, Kind.DEPOSIT, Kind.DEPOSIT_RETURNED)


def total(rows: QuerySet[Posting], column: str = "amount") -> Decimal:
    return Decimal(rows.aggregate(sum=Sum(column))["sum"] or "0.00")


def deposit_held(participant_id: str) -> Decimal:
    return total(Posting.objects.filter(participant_id=participant_id), "deposit")


def credit_support(setting: CreditSetting) -> Decimal:
    """What has not been drawn of it."""
    drawn = Posting.objects.filter(participant_id=setting.participant_id, kind=Kind.DRAWING)
    return max(Decimal(), setting.credit_support - total(drawn.filter(note=setting.instrument)))


def unpaid(**which: Any) -> QuerySet[Any]:
    """The accounts on which something is owed, the oldest first, each with its `balance`."""
    accounts = Account.objects.filter(**which).annotate(balance=Sum("postings__amount"))
    return accounts.filter(balance__lt=0).order_by("due_date", "pk")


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
        participant_id=statement.participant_id, statement=statement, due_date=due_date
    )
    post(entry, account, Kind.STATEMENT, statement.amount, note=f"The week from {statement.week}")


def record(
    *, entry: Entry, participant_id: str, kind: str, amount: Decimal, note: str = ""
) -> list[tuple[Account, Decimal]]:
    """Money that has moved today. Returns the accounts that it went to, with how much."""
    participant_id, today = queries.known_participant(participant_id), day_of(entry.recorded_at)
    if amount <= 0:
        raise Refused("The amount must be above zero")
    entry.notes.append(
        f"a {Kind(kind).label.lower()} of {items.money(amount)} for {participant_id}"
    )
    if kind == Kind.PAYMENT:
        return _pay(entry, participant_id, amount, note)
    if kind == Kind.DEPOSIT_RETURNED and amount > (held := deposit_held(participant_id)):
        raise Refused(f"{participant_id} has only {items.money(held)} on deposit")
    change = amount if kind == Kind.DEPOSIT else -amount
    Posting.objects.create(
        participant_id=participant_id,
        kind=kind,
        day=today,
        deposit=change,
        note=note,
        recorded_at=entry.recorded_at,
    )
    return []


def _pay(
    entry: Entry, participant_id: str, amount: Decimal, note: str
) -> list[tuple[Account, Decimal]]:
    """It goes to the oldest debt first."""
    paid, left = [], amount
    for account in unpaid(participant_id=participant_id):
        if left:
            charge_interest(entry, account, day_of(entry.recorded_at))
            paid.append((account, part := min(left, -total(account.postings.all()))))
            post(entry, account, Kind.PAYMENT, part, note=note)
            left -= part
    if left:
        raise Refused(
            f"{participant_id} owes only {items.money(amount - left)}. "
            "Record the rest as a security deposit."
        )
    return paid


def apply_deposit(entry: Entry, account: Account, day: date) -> Decimal:
    """Returns how much of the debt its participant's security deposit met."""
    part = min(-total(account.postings.all()), deposit_held(account.participant_id))
    post(entry, account, Kind.DEPOSIT_APPLIED, part, deposit=-part, day=day, note="NER 3.3.13A")
    return part


def charge_interest(entry: Entry, account: Account, through: date) -> None:
    """Simple each day, including the day of payment, and compounding monthly (NER 3.15.25)."""
    postings, bills = list(account.postings.all()), BankBills(None)
    since = max([account.due_date, *(each.day for each in postings if each.kind == Kind.INTEREST)])
    summed, unknown = Decimal(), 0
    for day in days(since + DAY, through):
        month = day.replace(day=1)
        principal = sum(
            p.amount for p in postings if p.day < (month if p.kind == Kind.INTEREST else day)
        )
        summed += min(principal, Decimal()) * (bills.percent(day) or 0)
        unknown += bills.percent(day) is None
    lack = f", {unknown} of them with no bank bill rate" if unknown else ""
    note = f"For {max((through - since).days, 0)} days{lack} (NER 3.15.25)"
    post(entry, account, Kind.INTEREST, items.cents(bills.interest(summed)), day=through, note=note)
