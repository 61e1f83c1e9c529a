"""Payments, security deposits and overdue interest. Each posting is from the participant's side."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet, Sum

from msats.billing import interest, items
from msats.billing.models import Account, CreditSetting, Posting, Statement
from msats.billing.rates import BankBillRates
from registry import queries
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import DAY, day_of, days

Kind = Posting.Kind
# What an operator can record.
RECORDABLE = (Kind.PAYMENT, Kind.DEPOSIT, Kind.DEPOSIT_RETURNED)


def total(rows: QuerySet[Posting], column: str = "amount") -> Decimal:
    return Decimal(rows.aggregate(sum=Sum(column))["sum"] or "0.00")


def balance(account: Account) -> Decimal:
    """What is left on an account. It is negative while the participant owes."""
    return total(account.postings.all())


def deposit_held(participant_id: str) -> Decimal:
    return total(Posting.objects.filter(participant_id=participant_id), "deposit")


def undrawn_credit_support(setting: CreditSetting) -> Decimal:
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


def record_money(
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
        return _pay_oldest_debts(entry, participant_id, amount, note)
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
            "Record the rest as a security deposit."
        )
    return paid


def apply_deposit(entry: Entry, account: Account, day: date) -> Decimal:
    """Returns how much of the debt its participant's security deposit met."""
    part = min(-balance(account), deposit_held(account.participant_id))
    post(entry, account, Kind.DEPOSIT_APPLIED, part, deposit=-part, day=day, note="NER 3.3.13A")
    return part


def charge_interest(entry: Entry, account: Account, through: date) -> None:
    """Post an overdue account's interest, from its due date or its last interest."""
    movements = [
        interest.Movement(posting.day, posting.amount, posting.kind == Kind.INTEREST)
        for posting in account.postings.all()
    ]
    since = max([account.due_date, *(each.day for each in movements if each.is_interest)])
    rates = BankBillRates(None)
    percents = {day: rates.percent(day) for day in days(since + DAY, through)}
    note = f"For {len(percents)} days"
    if unknown := list(percents.values()).count(None):
        note += f", {unknown} of them with no bank bill rate"
    amount = interest.overdue(movements, percents)
    post(entry, account, Kind.INTEREST, amount, day=through, note=f"{note} (NER 3.15.25)")
