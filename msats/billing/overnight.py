"""Each night: the runs that the timetable has due, payments, interest and prudentials."""

from collections.abc import Iterator
from datetime import date

from msats.billing import ledger, payment_day, prudentials, revisions, timetable
from msats.billing.timetable import Timetable
from msats.mdm.models import IntervalDay
from msats.settlement import runs
from msats.settlement.models import Run
from registry import audit, clock, nights
from registry.jobs import Job
from registry.market_time import DAY, WEEK, financial_year


def coming(day: date) -> Iterator[tuple[date, str, date]]:
    """The runs due on or after a day, as their date, type and week.

    A week needs some readings to be settled, and a final statement to be revised.
    """
    table = Timetable()
    weeks = list(table.weeks_in_play(day))
    under_way = Run.objects.filter(state=Job.State.PENDING, type__in=Run.BILLED, method="")
    made = {
        *revisions.issued().filter(week__gte=weeks[0]).values_list("type", "week"),
        *under_way.values_list("type", "from_date"),
    }
    for week in weeks:
        is_final = (Run.Type.FINAL, week) in made
        if is_final or IntervalDay.objects.filter(day__range=(week, week + WEEK - DAY)).exists():
            final_date = table.due(Run.Type.FINAL, week) or date.min
            for kind in timetable.RUNS:
                is_possible = is_final == (kind in Run.REVISIONS) or (
                    not is_final and final_date >= day
                )
                due = table.due(kind, week) if is_possible and (kind, week) not in made else None
                if due and due >= day:
                    yield due, kind, week


def next_runs() -> list[tuple[date, str, date]]:
    return sorted(coming(nights.next_night() or clock.today() + DAY))


def run(day: date) -> None:
    with audit.recording(actor=Run.SCHEDULER, channel="the night's billing") as entry:
        if day.day == 1:
            for account in ledger.unpaid(is_closed=True):
                ledger.charge_interest(entry, account, day - DAY)
        payment_day.apply_deposits(entry=entry, day=day)
        payment_day.close_due(entry=entry, today=day)
        if day == financial_year(day)[0]:
            payment_day.adjust_year(entry=entry, last_day=day - DAY)
    for due, kind, week in sorted(coming(day)):
        if due == day:
            runs.start(from_date=week, to_date=week + WEEK - DAY, type=kind, actor=Run.SCHEDULER)
    with audit.recording(actor=Run.SCHEDULER, channel="the night's prudentials") as entry:
        # An estimate assesses again as it completes, and a call should wait for that.
        prudentials.assess(entry=entry, may_call=not prudentials.start_estimates(day))
