"""GST, and interest at the bank bill rate."""

from datetime import date, datetime
from decimal import Decimal

from msats.billing.models import Rate

_GST_PERCENT = Decimal(10)
_DAYS_A_YEAR = 365


def gst_percent(day: date, as_at: datetime) -> Decimal:
    row = Rate.objects.as_at(as_at).on(day).filter(rate=Rate.Name.GST).first()
    return row.percent.normalize() if row else _GST_PERCENT


class BankBills:
    def __init__(self, as_at: datetime | None) -> None:
        self._rows = list(Rate.objects.as_at(as_at).filter(rate=Rate.Name.BANK_BILL))

    def percent(self, day: date) -> Decimal | None:
        return next((row.percent for row in self._rows if row.covers(day)), None)

    @staticmethod
    def interest(dollar_percent_days: Decimal) -> Decimal:
        """Simple interest, given the sum over days of the principal times that day's rate."""
        return dollar_percent_days / (100 * _DAYS_A_YEAR)
