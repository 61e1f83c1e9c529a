"""Carries revisions' differences, with interest, into a later final statement (NER 3.15.19(d))."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet

from msats.billing import interest, items
from msats.billing.calendar import billing_periods
from msats.billing.calendar.timetable import Timetable
from msats.billing.items import Item
from msats.billing.models import Billing
from msats.billing.rates import BankBillRates
from msats.settlement.models import Run
from registry.business_days import Calendar
from registry.codes import OPERATOR
from registry.core.errors import counted
from registry.core.market_time import DAY, days, week_of

# How a run's warning starts, if it says why its statements bind nobody.
NOT_ISSUED = "These statements are not issued."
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
    """The revisions whose differences no final statement has carried yet."""
    finals = issued().filter(type=Run.Type.FINAL).values_list("carried", flat=True)
    carried = {run_id for each in finals for run_id in each}
    return issued().filter(type__in=Run.REVISIONS).exclude(pk__in=carried).order_by("pk")


def due_to_be_carried(issue_date: date) -> list[int]:
    """The revisions that a final statement issued on this day must carry."""
    calendar = Calendar()
    return [each.pk for each in uncarried() if carried_from(each, calendar) <= issue_date]


def carried_from(revision: Billing, calendar: Calendar) -> date:
    """The first day on which a final statement can carry a revision's differences."""
    return calendar.add(revision.issue_date, _NOTICE_DAYS)


def carried_by_earlier_finals(
    week: date, final_date: date, today: date, timetable: Timetable
) -> list[int]:
    """The revisions that other weeks' final statements will carry before this week's can."""
    other_weeks = set(timetable.open_weeks(final_date)) - billing_periods.finalised() - {week}
    earlier_dates = []
    for other in other_weeks:
        due = timetable.due(Run.Type.FINAL, other)
        if not due or due < today:
            continue
        # Of two that are due on one day, the older week's comes first.
        comes_first = (due, other) < (final_date, week)
        if comes_first and (other >= week_of(today) or billing_periods.has_readings(other)):
            earlier_dates.append(due)
    return due_to_be_carried(max(earlier_dates)) if earlier_dates else []


def carried_items(billing: Billing, as_at: datetime, warnings: list[str]) -> Iterator[Item]:
    """An adjustment and its interest, for each participant that a carried revision moved.

    Interest runs from the day after the revised week was paid to this billing's payment date.
    """
    rates = BankBillRates(as_at)
    for revision in Billing.objects.filter(pk__in=billing.carried).order_by("pk"):
        paid_on = issued().get(week=revision.week, type=Run.Type.FINAL).payment_date
        assert paid_on and billing.payment_date
        moved = revision.statements.exclude(participant_id=OPERATOR).exclude(difference=0)
        differences = dict(
            moved.order_by("participant_id").values_list("participant_id", "difference")
        )
        if not differences:
            continue

        percents = [rates.percent(day) for day in days(paid_on + DAY, billing.payment_date)]
        mean = interest.sum_of_rates(percents) / max(len(percents), 1)
        span = f"{counted(len(percents), 'day')} after {paid_on}, at a mean {mean:.4f}%"
        if unknown := percents.count(None):
            span += f"; {counted(unknown, 'day')} had no bank bill rate, and earned none"
            warnings.append(f"Interest on the {revision} is for {span}. Load rates.csv")
        earned = {who: interest.simple(amount, percents) for who, amount in differences.items()}

        yield from _balanced_items(
            items.ADJUSTMENT, f"The difference in the {revision}", differences
        )
        detail = f"On the difference in run {revision.pk}, for {span}"
        yield from _balanced_items(items.INTEREST, detail, earned)


def _balanced_items(line: str, detail: str, amounts: dict[str, Decimal]) -> list[Item]:
    line_items = [Item(who, line, detail, _CLAUSE, amount) for who, amount in amounts.items()]
    return [*line_items, items.balancing_item(line_items, line, detail, _CLAUSE)]
