"""Evens out a financial year's shortfalls among its creditors (NER 3.15.23 and 3.15.24)."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import F, Q, QuerySet, Sum

from msats.billing import items, ledger
from msats.billing.models import Account, Line, Posting
from msats.settlement.calculation.amounts import apportion
from registry.changes import notices
from registry.core.audit import Entry
from registry.core.market_time import DAY, day_of, financial_year

Kind = Posting.Kind


def payable_by_account(accounts: QuerySet[Account]) -> dict[int, Decimal]:
    """SAP: each creditor's net amount for energy and reallocations, by account ID."""
    lines = Line.objects.filter(statement__account__in=accounts, line__in=items.TRADING)
    sums = lines.values_list("statement__account").annotate(sum=Sum("amount"))
    return dict(sums.filter(sum__gt=0).order_by("statement__account"))


def adjust_year(*, entry: Entry, last_day: date) -> None:
    """Spread a year's shortfalls, less what has since been paid, over all its creditors."""
    accounts = Account.objects.filter(
        statement__isnull=False, is_closed=True, due_date__range=financial_year(last_day)
    )
    postings = Posting.objects.filter(account__in=accounts)
    # These are negative: what each creditor was not paid.
    reductions = _sum_by_participant(postings.filter(kind=Kind.SHORTFALL))
    if not reductions:
        return
    owners = dict(accounts.values_list("pk", "participant_id"))
    sap: dict[str, Decimal] = defaultdict(Decimal)
    for account_id, amount in payable_by_account(accounts).items():
        sap[owners[account_id]] += amount
    late_payments = postings.filter(
        kind__in=(Kind.PAYMENT, Kind.DEPOSIT_APPLIED), day__gt=F("account__due_date")
    )
    total_sap, shortfall = sum(sap.values(), Decimal()), -sum(reductions.values(), Decimal())
    recovered = min(ledger.total(late_payments), shortfall)

    # SS = (A1 + C) / B1: what was paid out and what came in late, over what was payable.
    ss = (total_sap - shortfall + recovered) / total_sap
    # SS1 = SAP1 x SS - AAP1: a creditor's even share, less what it was paid.
    creditors = sorted(sap)
    aap = {who: sap[who] + reductions[who] for who in creditors}
    adjustments = [float(sap[who] * ss - aap[who]) for who in creditors]
    for who, amount in zip(creditors, apportion(recovered, adjustments), strict=True):
        _post_adjustment(entry, who, amount, last_day, "NER 3.15.23")


def pass_on_late_payment(*, entry: Entry, account: Account, amount: Decimal) -> None:
    """A debt that is paid after its year was adjusted goes to those who are still short."""
    first, last = financial_year(account.due_date)
    if not account.statement_id or day_of(entry.recorded_at) <= last:
        return
    reductions = Q(kind=Kind.SHORTFALL, day__range=(first, last))
    adjustments = Q(kind=Kind.ADJUSTMENT, note__startswith=_year_note(last))
    net = _sum_by_participant(Posting.objects.filter(reductions | adjustments))
    short = {who: -each for who, each in net.items() if each < 0}
    total_short = sum(short.values(), Decimal())
    amount = min(amount, total_short)
    shares = apportion(amount, [float(each * amount / total_short) for each in short.values()])
    for who, share in zip(short, shares, strict=True):
        _post_adjustment(entry, who, share, last, "NER 3.15.24")


def _sum_by_participant(rows: QuerySet[Posting]) -> dict[str, Decimal]:
    sums = rows.values_list("participant_id").annotate(Sum("amount")).order_by("participant_id")
    return defaultdict(Decimal, sums)


def _year_note(last_day: date) -> str:
    """How a year's adjustments begin their notes. Stored postings are found by this text."""
    return f"For the year to {last_day}"


def _post_adjustment(entry: Entry, who: str, amount: Decimal, last_day: date, clause: str) -> None:
    if not amount:
        return
    due_date, year = day_of(entry.recorded_at) + 7 * DAY, _year_note(last_day)
    account = Account.objects.create(participant_id=who, due_date=due_date)
    ledger.post(entry, account, Kind.ADJUSTMENT, amount, note=f"{year} ({clause})")
    message = f"{year}, shortfalls are adjusted by {items.money(amount)} on {due_date} ({clause})"
    notices.notify([who], message, entry.recorded_at)
    entry.notes.append(f"an adjustment of shortfalls for {who}")
