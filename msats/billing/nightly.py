"""Each night: the runs that the timetable has due, payments, interest and prudentials."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import takewhile

from msats.billing import ledger
from msats.billing.calendar import billing_periods, timetable
from msats.billing.calendar.timetable import Timetable
from msats.billing.payments import payment_day
from msats.billing.prudentials import daily_positions
from msats.billing.statements import revisions
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import audit, clock, nights
from registry.core.jobs import Job
from registry.core.market_time import DAY, WEEK, financial_year
from registry.models import Notice

_OVERDUE = "These runs are overdue. The scheduler will not start them: "


def _under_way() -> set[tuple[str, date]]:
    pending = Run.objects.filter(state=Job.State.PENDING, type__in=Run.BILLED, method="")
    return set(pending.values_list("type", "from_date"))


def _unmade(day: date) -> Iterator[tuple[date, str, date]]:
    """The timetable's runs that are still wanted as a day begins, as their date, type and week.

    A week needs some readings to be settled, and a final statement to be revised.
    """
    table = Timetable()
    issued = list(revisions.issued().order_by("pk").values_list("type", "week", "issue_date"))
    made = {(kind, week) for kind, week, _ in issued} | _under_way()
    stated = {week: on for kind, week, on in issued if kind != Run.Type.PRELIMINARY}
    finals = {week for kind, week in made if kind == Run.Type.FINAL}
    for week in {*finals, *takewhile(lambda week: week <= day, billing_periods.with_readings())}:
        kinds: Iterable[str] = timetable.RUNS
        if week in finals:
            kinds = Run.ROUTINE_REVISIONS
        elif (table.due(Run.Type.FINAL, week) or date.min) < day:
            kinds = [Run.Type.FINAL]
        for kind in kinds:
            due = None if (kind, week) in made else table.due(kind, week)
            # A missed revision is moot once the week has been stated since.
            is_moot = kind in Run.REVISIONS and due and due <= stated.get(week, day)
            if due and (due >= day or not is_moot):
                yield due, kind, week


def next_night() -> date:
    """A run that was due before this day is overdue."""
    return nights.next_night() or clock.today() + DAY


def next_runs() -> list[tuple[date, str, date]]:
    """The overdue ones, and then those that the scheduler will start."""
    return sorted(_unmade(next_night()))


def _tell_of_overdue(overdue: list[tuple[date, str, date]]) -> None:
    """Each is mentioned once."""
    earlier = Notice.objects.filter(participant_id=OPERATOR, message__startswith=_OVERDUE)
    told = " ".join(earlier.values_list("message", flat=True)) if overdue else ""
    names = (f"the {kind} run for the week from {week}" for _, kind, week in overdue)
    if news := [name for name in names if name not in told]:
        notices.notify([OPERATOR], _OVERDUE + "; ".join(news), clock.now())


def run(day: date) -> None:
    with audit.recording(actor=Run.SCHEDULER, channel="the night's billing") as entry:
        if day.day == 1:
            for account in ledger.unpaid(is_closed=True):
                ledger.charge_interest(entry, account, day - DAY)
        payment_day.apply_deposits(entry=entry, day=day)
        payment_day.close_due(entry=entry, today=day)
        if day == financial_year(day)[0]:
            payment_day.adjust_year(entry=entry, last_day=day - DAY)
    unmade = sorted(_unmade(day))
    for due, kind, week in unmade:
        if due == day:
            lifecycle.start(
                from_date=week, to_date=week + WEEK - DAY, type=kind, actor=Run.SCHEDULER
            )
    _tell_of_overdue([each for each in unmade if each[0] < day])
    # After downtime every night owed would estimate and assess the same market.
    if day >= clock.today():
        daily_positions.begin_day(day)
