"""Chooses which of AEMO's stored figures to hold a day against."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
from django.db.models import Max, QuerySet

from msats.settlement.calculation.sums import Floats
from msats.shadow.models import BilledDay, BilledWeek, ReportedAggregate, ReportedStream
from msats.shadow.reconciliation.causes import Figures
from registry.core.market_time import DAY, WEEK


class Billed(NamedTuple):
    """SET_ENERGY_TRANSACTIONS for a day."""

    version: int
    case: int | None
    # By TNI, and whether it is in a stand-alone power system.
    figures: dict[tuple[str, bool], Figures]


def billed(day: date, version: int | None) -> Billed | None:
    rows = BilledDay.objects.filter(day=day)
    if version is None:
        version = rows.aggregate(latest=Max("version"))["latest"] or 0
    found: dict[tuple[str, bool], Figures] = defaultdict(Figures.none)
    case = None
    for row in rows.filter(version=version).order_by("tni", "meter_type"):
        found[row.tni, row.meter_type == BilledDay.STAND_ALONE] += Figures.of(row)
        case = row.case or case
    return Billed(version, case, dict(found)) if found else None


def aggregates(day: date, case: int | None) -> tuple[int, dict[str, Floats]] | None:
    """RM16's case, and its net energy by TNI. Consumed energy is negative."""
    rows = ReportedAggregate.objects.filter(day=day)
    if case is None:
        made = dict(rows.values_list("case").annotate(Max("created_at")))
        case = max(made, default=0)
        # A bare file does not say its case, so only its time can rank it.
        if 0 in made and made[0] > made[case]:
            case = 0
    by_tni = defaultdict(list)
    for tni, load in rows.filter(case=case).order_by("id").values_list("tni", "mwh"):
        by_tni[tni].append(-load)
    if not by_tni:
        return None
    return case, {tni: _in_longest_intervals(own) for tni, own in by_tni.items()}


def _in_longest_intervals(rows: list[Floats]) -> Floats:
    count = min(map(len, rows))
    return np.asarray(sum(row.reshape(count, -1).sum(axis=1) for row in rows))


def billed_week(sunday: date, bill_run: int | None) -> list[BilledWeek]:
    rows = BilledWeek.objects.filter(week=sunday)
    if bill_run is None:
        bill_run = rows.aggregate(latest=Max("bill_run"))["latest"] or 0
    return list(rows.filter(bill_run=bill_run).order_by("tni", "region"))


def is_older_than_its_days(bill: list[BilledWeek], version: int | None) -> bool:
    """Whether SET_ENERGY_TRANSACTIONS has been revised since a week was billed.

    With a `version`, only that version of the days counts.
    """
    sunday, billed_at = bill[0].week, max(row.changed_at for row in bill)
    rows = BilledDay.objects.filter(day__range=(sunday, sunday + WEEK - DAY))
    rows = rows if version is None else rows.filter(version=version)
    latest = rows.aggregate(at=Max("changed_at"), version=Max("version"))
    return bool(latest["at"]) and (billed_at, bill[0].bill_run) < (latest["at"], latest["version"])


def streams(day: date, billed_case: int | None) -> tuple[int, QuerySet[ReportedStream]]:
    """The case of RM17 and RM21 that was billed, or else the highest; and its rows.

    A bare file does not say its case, so its rows go with any. They sort first, and give way.
    """
    rows = ReportedStream.objects.filter(day=day)
    if billed_case is not None and rows.filter(case=billed_case).exists():
        case = billed_case
    else:
        case = rows.aggregate(latest=Max("case"))["latest"] or 0
    return case, rows.filter(case__in=(0, case)).order_by("intervals", "case")
