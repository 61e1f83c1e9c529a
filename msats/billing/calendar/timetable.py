"""When each run of a billing period, and its payment, is due."""

from collections.abc import Iterator
from datetime import date

from msats.billing.models import TimetableRow
from msats.settlement.models import Run
from registry.business_days import Calendar
from registry.core.market_time import BEGINNING, DAY, WEEK, week_of

# The first billing period under the Shortening the Settlement Cycle rule.
SHORTER_CYCLE_FROM = date(2026, 8, 9)
# The latest first. A row that is loaded comes before any of these.
_BUILT_IN = (
    TimetableRow(step="preliminary", from_date=SHORTER_CYCLE_FROM, business_days=3),
    TimetableRow(step="final", from_date=SHORTER_CYCLE_FROM, business_days=7),
    TimetableRow(step="payment", from_date=SHORTER_CYCLE_FROM, business_days=9),
    TimetableRow(step="revision0", from_date=SHORTER_CYCLE_FROM, business_days=20),
    TimetableRow(step="preliminary", from_date=BEGINNING, business_days=5),
    TimetableRow(step="final", from_date=BEGINNING, business_days=18),
    TimetableRow(step="payment", from_date=BEGINNING, business_days=20),
    TimetableRow(step="revision1", from_date=BEGINNING, weeks=20, business_days=1),
    TimetableRow(step="revision2", from_date=BEGINNING, weeks=30, business_days=1),
)
RUNS = (Run.Type.PRELIMINARY, Run.Type.FINAL, *Run.ROUTINE_REVISIONS)
DAYS_TO_PAY = 2


class Timetable:
    """A billing period is named by its Sunday."""

    def __init__(self) -> None:
        self._rows = [*TimetableRow.objects.as_at(None), *_BUILT_IN]
        self.calendar = Calendar()

    def due(self, step: str, week: date) -> date | None:
        row = next((row for row in self._rows if row.step == step and row.covers(week)), None)
        if not row or not row.business_days:
            return None
        return self.calendar.add(week + WEEK * (1 + row.weeks) - DAY, row.business_days)

    def payment_date(self, week: date, issue_date: date) -> date:
        """A late statement leaves as long to pay as a timely one (NER 3.15.16)."""
        return max(
            self.due("payment", week) or BEGINNING, self.calendar.add(issue_date, DAYS_TO_PAY)
        )

    def open_weeks(self, day: date) -> Iterator[date]:
        """Each billing period that could have a run due on or after a day, up to the day's own."""
        longest = max(row.weeks + (row.business_days or 0) // 3 for row in self._rows)
        this_week = week_of(day)
        return (this_week - WEEK * back for back in range(longest + 2, -1, -1))
