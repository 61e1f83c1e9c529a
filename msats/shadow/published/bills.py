"""AEMO's own figures for the participant: by period (SET_ENERGY_TRANSACTIONS) and by week."""

import math
from datetime import date, datetime

import numpy as np

from msats.mdm.aemo_files import mms
from msats.shadow.models import BilledDay, BilledWeek
from msats.shadow.published import periods
from msats.shadow.published.area_series import UNDATED
from registry.core.errors import Report
from registry.core.market_time import WEEK, week_of

# The last is never NaN in a period that has a row.
FIGURES = ("rrp", "tlf", "ce", "ufea", "asoe", "amount")
_ENERGY = {"ce": "ce_mwh", "ufea": "ufea_mwh", "asoe": "asoe_mwh", "amount": "total_amount"}
_DAY_KEY = ("day", "version", "tni", "meter_type")
_WEEK_KEY = ("week", "bill_run", "tni", "region")


def sunday_of(contract_year: int, week_number: int) -> date:
    """Week 1 is the billing period that has 1 January in it."""
    return week_of(date(contract_year, 1, 1)) + (week_number - 1) * WEEK


def week_number(sunday: date) -> tuple[int, int]:
    """A billing period's contract year, and its number in that year."""
    year = (sunday + WEEK * 6 / 7).year
    return year, (sunday - sunday_of(year, 1)) // WEEK + 1


class Bill:
    """One file's rows."""

    def __init__(self, report: Report) -> None:
        self._report, self._days = report, periods.DaysOfPeriods(len(FIGURES))
        self._cases: dict[tuple, int | None] = {}
        self._changed_at: dict[tuple, datetime] = {}
        self._weeks: dict[tuple, tuple[dict[str, float], str]] = {}

    def add_period(self, row: mms.Row) -> None:
        values = row.values
        day, tni = values["settlementdate"], values["connectionpointid"]
        key = day, values["versionno"], tni, values["meter_type"].upper()
        rates = (math.nan if values[name] is None else values[name] for name in ("rrp", "tlf"))
        figures = (*rates, *(values[column] or 0.0 for column in _ENERGY.values()))
        if not self._days.put(key, values["periodid"], figures, row.where):
            self._report.error(row.where, f"gives {tni} other figures for a period that it has")
        self._cases[key] = values["case_id"]
        self._changed_at[key] = values["lastchanged"] or UNDATED

    def add_week(self, row: mms.Row) -> None:
        values = row.values
        year, number = values["contractyear"], values["weekno"]
        if not (1998 <= year < 3000 and 1 <= number <= 54):
            self._report.error(row.where, f"week {number} of {year} is no billing period")
            return
        tni = values["connectionpointid"]
        key = sunday_of(year, number), values["billrunno"], tni, values["regionid"]
        figures = {name: values[column] or 0.0 for name, column in _ENERGY.items()}
        if self._weeks.setdefault(key, (figures, row.where))[0] != figures:
            self._report.error(row.where, f"gives {tni} other figures for a week that it has")
        self._changed_at[key] = values["lastchanged"] or UNDATED

    def store_days(self) -> int:
        """Returns how many were new or different."""
        rows = BilledDay.objects.filter(
            day__any={key[0] for key in self._cases}, version__any={key[1] for key in self._cases}
        )
        held = {tuple(getattr(row, name) for name in _DAY_KEY): row for row in rows}
        new = []
        for key, case in self._cases.items():
            figures = self._days.by_key[key]
            if old := held.get(key):
                before = np.array([getattr(old, name) for name in FIGURES])
                figures, has_changed = periods.laid_over(before, figures)
                if np.array_equal(before, figures, equal_nan=True):
                    continue
                if has_changed:
                    self._warn(self._days.first_seen[key], *key[:3])
            columns = zip((*_DAY_KEY, *FIGURES), (*key, *figures), strict=True)
            new.append(BilledDay(case=case, changed_at=self._changed_at[key], **dict(columns)))
        BilledDay.objects.bulk_create(
            new,
            200,
            update_conflicts=True,
            unique_fields=_DAY_KEY,
            update_fields=["case", "changed_at", *FIGURES],
        )
        return len(new)

    def store_weeks(self) -> int:
        rows = BilledWeek.objects.filter(week__any={key[0] for key in self._weeks})
        held = {row[:4]: row[4:] for row in rows.values_list(*_WEEK_KEY, *_ENERGY)}
        new = []
        for key, (figures, where) in self._weeks.items():
            if held.get(key) != tuple(figures.values()):
                if key in held:
                    self._warn(where, *key[:3])
                columns = dict(zip(_WEEK_KEY, key, strict=True)) | figures
                new.append(BilledWeek(changed_at=self._changed_at[key], **columns))
        BilledWeek.objects.bulk_create(
            new,
            1000,
            update_conflicts=True,
            unique_fields=_WEEK_KEY,
            update_fields=["changed_at", *_ENERGY],
        )
        return len(new)

    def _warn(self, where: str, day: date, version: int, tni: str) -> None:
        message = f"replaces other figures for {tni} on {day}, version {version}"
        self._report.warn(where, message, kind="replacements")
