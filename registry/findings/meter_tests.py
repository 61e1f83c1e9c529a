"""Tests and inspections that are overdue (NER tables S7.6.1.2 and S7.6.1.3).

The tables bind only installations with transformers. A date from an approved asset management
strategy replaces them, and is all that binds a whole current meter. What was never tested or
inspected counts from its installation.
"""

from collections.abc import Iterator
from datetime import date

from dateutil.relativedelta import relativedelta
from django.db.models import OuterRef, Q, Subquery, Sum
from django.db.models.functions import Abs

from registry import codes
from registry.findings.base import Found, check, meters_in_service
from registry.models import Datastream, Meter
from registry.timelines.timeline import Values

_LARGE_TYPES = ("COMMS1", "COMMS2", "COMMS3")
_HAS_TRANSFORMERS = Q(install_type__in=_LARGE_TYPES) | Q(ct_ratio_connected__gt="")
_TRANSFORMER_MONTHS = 120


def _meters(day: date, strategy: str) -> Iterator[Values]:
    """The meters that could be overdue, each with when it was installed and its NMI's load."""
    same = Meter.objects.as_at(None).filter(nmi=OuterRef("nmi"), serial=OuterRef("serial"))
    streams = Datastream.objects.as_at(None).on(day).filter(nmi=OuterRef("nmi"), status="A")
    loads = streams.values("nmi").annotate(kwh=Sum(Abs("average_daily_load")))
    candidates = meters_in_service(day).filter(_HAS_TRANSFORMERS | Q(**{f"{strategy}__lt": day}))
    yield from candidates.values(
        *Meter.KEY,
        *Meter.shown(),
        installed=Subquery(same.order_by("from_date").values("from_date")[:1]),
        daily_kwh=Subquery(loads.values("kwh")),
    ).iterator()


def _has_transformers(meter: Values) -> bool:
    return bool(meter["install_type"] in _LARGE_TYPES or meter["ct_ratio_connected"])


def _due(last: date, months: int) -> date:
    return last + relativedelta(months=months) if last.year < 9000 else last


@check("FND-3", "NER table S7.6.1.2")
def overdue_tests(day: date) -> Iterator[Found]:
    for meter in _meters(day, "next_test_date"):
        serial, installed, dates = meter["serial"], meter["installed"], {}
        if meter["next_test_date"]:
            dates["meter"] = meter["next_test_date"]
        elif _has_transformers(meter):
            kind = codes.INSTALL_TYPES[meter["install_type"]]
            months = 30 if meter["induction"] and kind in ("1", "2") else 60
            dates["meter"] = _due(meter["last_test_date"] or installed, months)
            dates["CT"] = _due(meter["ct_test_date"] or installed, _TRANSFORMER_MONTHS)
            if meter["vt_ratio"] and kind in ("1", "2", "3"):
                dates["VT"] = _due(meter["vt_test_date"] or installed, _TRANSFORMER_MONTHS)
        for part, due in dates.items():
            if due < day:
                detail = f"The {part} test of {serial} was due by {due}"
                yield Found(meter["nmi"], f"{serial} {part}", detail)


@check("FND-4", "NER table S7.6.1.3")
def overdue_inspections(day: date) -> Iterator[Found]:
    for meter in _meters(day, "next_inspection_date"):
        serial, due = meter["serial"], meter["next_inspection_date"]
        if not due and _has_transformers(meter):
            last = meter["last_inspection_date"] or meter["installed"]
            due = _due(last, _months_between_inspections(meter))
        if due and due < day:
            yield Found(meter["nmi"], serial, f"The inspection of {serial} was due by {due}")


def _months_between_inspections(meter: Values) -> int:
    match codes.INSTALL_TYPES[meter["install_type"]]:
        case "1":
            return 30
        case "2":
            return 30 if meter["check_metering"] else 12
        case "3":
            gwh = (meter["daily_kwh"] or 0) * 365 / 10**6
            return 24 if gwh > 10 else 36 if gwh >= 2 else 60
    return 60
