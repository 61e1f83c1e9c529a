"""The thresholds of plausibility. All are assumed, and docs/meter-data.md lists them.

They are wide on purpose. They are to catch a wrong unit, multiplier or NMI, and never a busy day.
"""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce, Least

from registry import codes
from registry.models import Datastream, Meter, Nmi

# Readings are held in thousandths of a Wh.
PER_KWH = 10**6

# The most that a connection can carry, in kW.
_ANY_POINT_KW = 10_000_000
_KW_BY_CLASSIFICATION = {"SMALL": 400}
# By meter type. Each is over 20 times the mean at the type's volume limit (NER table S7.4.3.1).
_KW_BY_METER_TYPE = {
    "2": 2_500_000,
    "3": 250_000,
    **dict.fromkeys(("4", "8A", "8B", "9"), 5_000),
    **dict.fromkeys(("4A", "5", "6"), 400),
}
# A generator may run for a few hours a year, so its meter's type says nothing of its power.
_LIMITED_BY_METER = ("SMALL", "LARGE")
# An accumulation reading shows only the mean, which may be up to this part of the limit.
MEAN_TO_PEAK = 10

# A day may have this many times the energy of the stream's highest earlier day.
HISTORY_FACTOR = 20
# A day with no more than this is not held against its history.
HISTORY_FLOOR = 250 * PER_KWH
# The latest week is left out, so that the first day of a fault does not excuse the rest.
HISTORY_DAYS_BEFORE = range(7, 35)
# A stream is judged once it has so many earlier days.
HISTORY_MIN_DAYS = 7
ACCUMULATION_HISTORY_DAYS = 400
# Generators and flows between areas stop and start, and so does a large site's export.
JUDGED_BY_HISTORY = ("SMALL", "LARGE", "NCONUML", "DWHOLSAL", "WHOLESAL", "BULK")
EXPORT_JUDGED_BY_HISTORY = ("SMALL",)

# A point behind a premises may read this many times the energy that can account for it.
CONSUMED_FACTOR = 10
# More, since a premises with solar panels and a battery may use nearly all that it makes.
SENT_OUT_FACTOR = 50
EXPORT_JUDGED_BY_PREMISES = ("SMALL", "LARGE")

CONSUMED_SUFFIXES, SENT_OUT_SUFFIXES = "DE", "AB"

# The registry's rows for a reading's NMI on its `day`.
_OF_THE_READING = Q(
    nmi=OuterRef("nmi"), from_date__lte=OuterRef("day"), to_date__gte=OuterRef("day")
)


def of_point(column: Any, as_at: datetime | None) -> Subquery:
    """For annotating readings: something of their NMI, or null if it is not connected."""
    points = Nmi.objects.as_at(as_at).filter(_OF_THE_READING, status__in=codes.CONNECTED_STATUSES)
    return Subquery(points.annotate(wanted=column).values("wanted")[:1])


def power_kw(as_at: datetime | None) -> Case:
    """For annotating readings that have their `classification`. The largest meter counts."""
    by_type = [
        When(
            install_type__in=[c for c, each in codes.INSTALL_TYPES.items() if each == kind], then=kw
        )
        for kind, kw in _KW_BY_METER_TYPE.items()
    ]
    meters = Meter.objects.as_at(as_at).filter(_OF_THE_READING).exclude(status="R")
    sizes = meters.annotate(kw=Case(*by_type, default=_ANY_POINT_KW)).order_by("-kw").values("kw")
    by_meter = Coalesce(Subquery(sizes[:1]), _ANY_POINT_KW)
    limited = (
        When(
            classification=name,
            then=Least(by_meter, Value(_KW_BY_CLASSIFICATION.get(name, _ANY_POINT_KW))),
        )
        for name in _LIMITED_BY_METER
    )
    return Case(*limited, default=_ANY_POINT_KW)


def is_among(streams: QuerySet[Datastream], *columns: str) -> Exists:
    """For filtering readings: one of these columns of theirs names one of the datastreams."""
    named = reduce(or_, (Q(suffix=OuterRef(column)) for column in columns))
    return Exists(streams.filter(_OF_THE_READING, named))
