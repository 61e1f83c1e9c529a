"""Carries revisions' differences, with interest, into a later final statement (NER 3.15.19(d))."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet

from msats.billing import items
from msats.billing.calendar import billing_periods
from msats.billing.calendar.timetable import Timetable
from msats.billing.items import Item
from msats.billing.models import Billing
from msats.billing.rates import BankBills
from msats.settlement.models import Run
from registry.business_days import Calendar
from registry.codes import OPERATOR
from registry.core.errors import counted
from registry.core.market_time import DAY, days, week_of

_NOTICE_DAYS = 8
_CLAUSE = "NER 3.15.19(d)"


def issued() -> QuerySet[Billing]:
    return Billing.objects.filter(is_issued=True)


def in_force(week: date) -> Billing | None:
    """The final statements of a billing period, or their latest revision."""
    return (
        issued().filter(week=week, type__in=(Run.Type.FINAL, *Run.REVISIONS)).order_by("pk").last()
    )


def uncarried() -> QuerySet[Billing]:
    finals = issued().filter(type=Run.Type.FINAL).values_list("carried", flat=True)
    carried = {run_id for each in finals for run_id in each}
    return issued().filter(type__in=Run.REVISIONS).exclude(pk__in=carried).order_by("pk")


def ripe(issue_date: date) -> list[int]:
    """The revisions that a final statement issued on this day must carry."""
    calendar = Calendar()
    return [
        each.pk for each in uncarried() if calendar.add(each.issue_date, _NOTICE_DAYS) <= issue_date
    ]


def taken_first(week: date, final_date: date, today: date, timetable: Timetable) -> list[int]:
    """The revisions that other weeks' final statements will carry before this week's can."""
    dates = [
        due
        for other in set(timetable.weeks_in_play(final_date)) - billing_periods.finalised() - {week}
        if (due := timetable.due(Run.Type.FINAL, other))
        and due >= today
        and (due, other) < (final_date, week)
        and (other >= week_of(today) or billing_periods.has_readings(other))
    ]
    return ripe(max(dates)) if dates else []


def carried_items(billing: Billing, as_at: datetime, warnings: list[str]) -> Iterator[Item]:
    bills = BankBills(as_at)
    for revision in Billing.objects.filter(pk__in=billing.carried).order_by("pk"):
        paid_on = issued().get(week=revision.week, type=Run.Type.FINAL).payment_date
        assert paid_on and billing.payment_date
        percents = [bills.percent(day) for day in days(paid_on + DAY, billing.payment_date)]
        summed = sum(filter(None, percents), Decimal())
        mean = summed / max(len(percents), 1)
        span = f"{counted(len(percents), 'day')} after {paid_on}, at a mean {mean:.4f}%"
        statements = revision.statements.exclude(participant_id=OPERATOR).exclude(difference=0)
        moved = list(
            statements.order_by("participant_id").values_list("participant_id", "difference")
        )
        if moved and (unknown := percents.count(None)):
            span += f"; {counted(unknown, 'day')} had no bank bill rate, and earned none"
            warnings.append(f"Interest on the {revision} is for {span}. Load rates.csv")
        for line, detail, amount in (
            (items.ADJUSTMENT, f"The difference in the {revision}", lambda moved_by: moved_by),
            (
                items.INTEREST,
                f"On the difference in run {revision.pk}, for {span}",
                lambda moved_by, summed=summed: items.cents(bills.interest(moved_by * summed)),
            ),
        ):
            if found := [Item(who, line, detail, _CLAUSE, amount(by)) for who, by in moved]:
                yield from found
                yield items.other_side(found, line, detail, _CLAUSE)
