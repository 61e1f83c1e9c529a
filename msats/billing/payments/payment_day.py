"""Closes a payment day, and shares out what was not paid (NER 3.15.16, 3.15.17, 3.15.22 to 24)."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import groupby

from django.db.models import F, Q, QuerySet, Sum

from msats.billing import items, ledger
from msats.billing.calendar import timetable
from msats.billing.ledger import post, total
from msats.billing.models import Account, CreditSetting, Line, Posting
from msats.billing.prudentials import call_and_default_notices
from msats.settlement.calculation.amounts import apportion
from registry.business_days import Calendar
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.market_time import DAY, day_of, financial_year

Kind = Posting.Kind


def close_due(*, entry: Entry, today: date) -> None:
    due = Account.objects.filter(is_closed=False, due_date__lt=today).select_related("statement")
    ordered = due.order_by("due_date", "statement__billing", "pk")
    for _, accounts in groupby(ordered, lambda each: each.statement and each.statement.billing_id):
        _close(entry, list(accounts))


def _close(entry: Entry, accounts: list[Account]) -> None:
    short = {account: _collect(entry, account) for account in accounts}
    # AAP = SAP x A / B, where A is B less what could not be collected.
    payable = _payable(Account.objects.filter(pk__in=[each.pk for each in accounts]))
    shortfall = min(sum(short.values(), Decimal()), due := sum(payable.values(), Decimal()))
    cuts = apportion(shortfall, [float(each * shortfall / due) for each in payable.values()])
    reductions = dict(zip(payable, cuts, strict=True))
    for account in accounts:
        if cut := reductions.get(account.pk):
            note = f"Its share of {items.money(shortfall)} that was not paid (NER 3.15.22)"
            post(entry, account, Kind.SHORTFALL, -cut, day=account.due_date, note=note)
            message = f"The payment for {account} is reduced by {items.money(cut)}. {note}"
            notices.notify([account.participant_id], message, entry.recorded_at)
        balance = total(account.postings.all())
        if _supervision(account) and (new_debt := -balance - short[account]) > 0:
            _defer(entry, account, new_debt)
        elif not short[account]:
            kind = Kind.PAYOUT if balance > 0 else Kind.PAYMENT
            post(entry, account, kind, -balance, day=account.due_date)
    Account.objects.filter(pk__in=[each.pk for each in accounts]).update(is_closed=True)
    entry.notes.append(f"the payments due on {accounts[0].due_date}")


def _supervision(account: Account) -> CreditSetting | None:
    """None for a participant that is taken to pay on time."""
    settings = CreditSetting.objects.as_at(None).on(account.due_date)
    return settings.filter(participant_id=account.participant_id, pays_automatically=False).first()


def _defer(entry: Entry, account: Account, amount: Decimal) -> None:
    """A reduction can leave other charges unmet. No statement asked for those, so allow time."""
    who = account.participant_id
    due_date = Calendar().add(day_of(entry.recorded_at), timetable.DAYS_TO_PAY)
    later = Account.objects.create(participant_id=who, due_date=due_date)
    note = f"What its share of a shortfall leaves owing on {account}, due on {due_date}"
    post(entry, account, Kind.ADJUSTMENT, amount, day=account.due_date, note=note)
    post(entry, later, Kind.ADJUSTMENT, -amount, note=note)
    message = f"{who} must pay {items.money(amount)}. {note} (NER 3.15.22)"
    notices.notify([who, OPERATOR], message, entry.recorded_at)


def _payable(accounts: QuerySet[Account]) -> dict[int, Decimal]:
    """SAP: each creditor's net amount for energy and reallocations, by account."""
    lines = Line.objects.filter(statement__account__in=accounts, line__in=items.TRADING)
    sums = lines.values_list("statement__account").annotate(sum=Sum("amount"))
    return dict(sums.filter(sum__gt=0).order_by("statement__account"))


def _collect(entry: Entry, account: Account) -> Decimal:
    """Returns what could not be had from the debtor, its deposit or its credit support."""
    who, day = account.participant_id, account.due_date
    setting = _supervision(account)
    owed = -total(account.postings.all())
    if owed <= 0 or not setting:
        return Decimal()
    if owed := owed - ledger.apply_deposit(entry, account, day):
        call_and_default_notices.default(
            entry, who, owed, f"{items.money(owed)} of {account} was not paid on {day}"
        )
        drawn = min(owed, ledger.credit_support(setting))
        post(entry, account, Kind.DRAWING, drawn, day=day, note=setting.instrument)
        owed -= drawn
    return owed


def apply_deposits(*, entry: Entry, day: date) -> None:
    """A security deposit goes to the longest outstanding debt first (NER 3.3.13A(e))."""
    for account in ledger.unpaid(is_closed=True):
        if ledger.deposit_held(account.participant_id) > 0:
            ledger.charge_interest(entry, account, day)
            applied = ledger.apply_deposit(entry, account, day)
            entry.notes.append(f"{items.money(applied)} of a security deposit went to {account}")
            pass_on(entry=entry, account=account, amount=applied)


def _of_year(day: date) -> QuerySet[Account]:
    return Account.objects.filter(
        statement__isnull=False, is_closed=True, due_date__range=financial_year(day)
    )


def _by_participant(rows: QuerySet[Posting]) -> dict[str, Decimal]:
    sums = rows.values_list("participant_id").annotate(Sum("amount")).order_by("participant_id")
    return defaultdict(Decimal, sums)


def adjust_year(*, entry: Entry, last_day: date) -> None:
    """Spread a year's shortfalls, less what has since been paid, over all its creditors."""
    accounts = _of_year(last_day)
    postings = Posting.objects.filter(account__in=accounts)
    cuts = _by_participant(postings.filter(kind=Kind.SHORTFALL))
    if not cuts:
        return
    owners, sap = (
        dict(accounts.values_list("pk", "participant_id")),
        defaultdict[str, Decimal](Decimal),
    )
    for account_id, amount in _payable(accounts).items():
        sap[owners[account_id]] += amount
    late = postings.filter(
        kind__in=(Kind.PAYMENT, Kind.DEPOSIT_APPLIED), day__gt=F("account__due_date")
    )
    due, short = sum(sap.values(), Decimal()), -sum(cuts.values(), Decimal())
    recovered = min(total(late), short)
    # SS = (A1 + C) / B1, and SS1 = SAP1 x SS - AAP1.
    ratio = (due - short + recovered) / due
    owed = [float(sap[who] * ratio - (sap[who] + cuts[who])) for who in sorted(sap)]
    for who, amount in zip(sorted(sap), apportion(recovered, owed), strict=True):
        _adjust(entry, who, amount, last_day, "NER 3.15.23")


def pass_on(*, entry: Entry, account: Account, amount: Decimal) -> None:
    """A debt that is paid after its year was adjusted goes to those who are still short."""
    first, last = financial_year(account.due_date)
    if not account.statement_id or day_of(entry.recorded_at) <= last:
        return
    cut = Q(kind=Kind.SHORTFALL, day__range=(first, last))
    sums = _by_participant(
        Posting.objects.filter(cut | Q(kind=Kind.ADJUSTMENT, note__startswith=_note(last)))
    )
    short = {who: -each for who, each in sums.items() if each < 0}
    amount = min(amount, left := sum(short.values(), Decimal()))
    shares = apportion(amount, [float(each * amount / left) for each in short.values()])
    for who, share in zip(short, shares, strict=True):
        _adjust(entry, who, share, last, "NER 3.15.24")


def _note(last_day: date) -> str:
    return f"For the year to {last_day}"


def _adjust(entry: Entry, who: str, amount: Decimal, last_day: date, clause: str) -> None:
    if amount:
        due_date = day_of(entry.recorded_at) + 7 * DAY
        account = Account.objects.create(participant_id=who, due_date=due_date)
        post(entry, account, Kind.ADJUSTMENT, amount, note=f"{_note(last_day)} ({clause})")
        what = f"shortfalls are adjusted by {items.money(amount)} on {due_date}"
        message = f"{_note(last_day)}, {what} ({clause})"
        notices.notify([who], message, entry.recorded_at)
        entry.notes.append(f"an adjustment of shortfalls for {who}")
