"""Holds accumulation readings against their meter, and against their own history.

A reading may cover days that are another participant's, so its flag does not give its energy.
"""

from collections import defaultdict
from datetime import date, datetime
from typing import Any

from django.db.models import Exists, F, FloatField, Func, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Abs, Cast, Greatest

from msats.mdm.models import SMALL_DAY, Consumption
from msats.mdm.nem12.records import ENERGY_UNIT, last_day
from msats.mdm.readings import consumption, queries
from msats.mdm.readings.plausibility import limits
from msats.mdm.readings.plausibility.flags import Against, Flag
from registry.core.market_time import DAY, days

_DAY_COUNT = Func("to_date", "from_date", template="(%(expressions)s + 1)", arg_joiner=" - ")
_DAILY_ENERGY = Cast(Abs("quantity"), FloatField()) / Greatest(Cast(_DAY_COUNT, FloatField()), 1.0)


def implausible(first: date, last: date, as_at: datetime | None, of: Q) -> list[Flag]:
    """Among the readings that touch these days."""
    stored = Consumption.objects.filter(recorded_at__lte=as_at) if as_at else Consumption.objects
    energy = stored.filter(unit=ENERGY_UNIT).annotate(daily=_DAILY_ENERGY)
    large = energy.filter(of, from_date__lte=last, to_date__gte=first - DAY, daily__gt=SMALL_DAY)
    if not large.exists():
        return []
    rows = large.annotate(day=Greatest("from_date", "to_date"))
    streams = queries.settled_streams(as_at).filter(queries.ACCUMULATED)
    rows = rows.filter(limits.is_among(streams, "suffix")).annotate(
        classification=limits.of_point(F("classification"), as_at),
        kw=limits.power_kw(as_at),
        highest=_highest_earlier(energy),
    )
    faults = [(row, fault) for row in rows.order_by("id") if (fault := _fault(row))]

    versions = defaultdict(list)
    for row in stored.filter(nmi__any={row.nmi for row, _ in faults}).order_by("id"):
        versions[row.nmi, row.suffix].append(row)
    found = []
    for row, (against, detail) in faults:
        if counted := _days_in_force(row, versions[row.nmi, row.suffix]):
            source = row.delivery_id, row.line
            found.append(Flag(row.nmi, row.suffix, counted, against, detail, *source))
    return found


def _highest_earlier(energy: QuerySet) -> Subquery:
    """The most energy a day, among the stream's earlier readings that were never corrected."""
    stream = energy.filter(nmi=OuterRef("nmi"), suffix=OuterRef("suffix"))
    corrections = stream.filter(
        updated_at__gt=OuterRef("updated_at"),
        from_date__lte=OuterRef("to_date"),
        to_date__gte=OuterRef("from_date"),
    )
    earlier = stream.exclude(quality__startswith="N").filter(
        ~Exists(corrections),
        to_date__lt=OuterRef("from_date"),
        to_date__gte=OuterRef("from_date") - DAY * limits.ACCUMULATION_HISTORY_DAYS,
    )
    return Subquery(earlier.order_by("-daily").values("daily")[:1])


def _fault(row: Any) -> tuple[Against, str] | None:
    if not row.classification:
        return None
    mean_kw = row.kw // limits.MEAN_TO_PEAK
    if row.daily > mean_kw * 24 * limits.PER_KWH:
        return Against.METER, f"averages over the {mean_kw:,} kW that such a connection can keep up"
    is_sent_out = row.direction == "I" or row.suffix[0] in limits.SENT_OUT_SUFFIXES
    kinds = limits.EXPORT_JUDGED_BY_HISTORY if is_sent_out else limits.JUDGED_BY_HISTORY
    is_judged = row.classification in kinds and row.highest
    if is_judged and row.daily > max(limits.HISTORY_FLOOR, row.highest * limits.HISTORY_FACTOR):
        times = f"over {limits.HISTORY_FACTOR} times"
        return Against.HISTORY, f"has {times} the daily energy of its highest earlier reading"
    return None


def _days_in_force(row: Consumption, versions: list[Consumption]) -> tuple[date, ...]:
    first, last = row.from_date, last_day(row)
    near = [each for each in versions if each.from_date <= last and first <= last_day(each)]
    return tuple(day for day in days(first, last) if row in consumption.in_force(near, day))
