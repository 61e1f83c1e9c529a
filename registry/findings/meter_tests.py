"""Tests that have failed, and tests and inspections that are overdue (NER S7.6.1).

Tables S7.6.1.2 and S7.6.1.3 bind only installations with transformers. A date from an approved
asset management strategy replaces them for the meter, but not for its transformers, and is all that
binds a whole current meter. What was never tested or inspected counts from its installation.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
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

# Meter data is another application's. Each of these takes a day and some NMIs, and gives the daily
# kWh of their streams that have readings but no average daily load.
measured_loads: list[Callable[[date, Collection[str]], Mapping[str, float]]] = []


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
        if _has_transformers(meter):
            kind = codes.INSTALL_TYPES[meter["install_type"]]
            months = 30 if meter["induction"] and kind in ("1", "2") else 60
            dates["meter"] = _due(meter["last_test_date"] or installed, months)
            dates["CT"] = _due(meter["ct_test_date"] or installed, _TRANSFORMER_MONTHS)
            if meter["vt_ratio"] and kind in ("1", "2", "3"):
                dates["VT"] = _due(meter["vt_test_date"] or installed, _TRANSFORMER_MONTHS)
        if meter["next_test_date"]:
            dates["meter"] = meter["next_test_date"]
        for part, due in dates.items():
            if due < day:
                detail = f"The {part} test of {serial} was due by {due}"
                yield Found(meter["nmi"], f"{serial} {part}", detail)


@check("FND-4", "NER table S7.6.1.3")
def overdue_inspections(day: date) -> Iterator[Found]:
    type_3 = meters_in_service(day).filter(install_type="COMMS3", next_inspection_date=None)
    nmis = set(type_3.values_list("nmi", flat=True))
    measured = [find(day, nmis) for find in measured_loads if nmis]
    for meter in _meters(day, "next_inspection_date"):
        serial, due = meter["serial"], meter["next_inspection_date"]
        if not due and _has_transformers(meter):
            last = meter["last_inspection_date"] or meter["installed"]
            read_kwh = sum(each.get(meter["nmi"], 0) for each in measured)
            daily_kwh = float(meter["daily_kwh"] or 0) + read_kwh
            due = _due(last, _months_between_inspections(meter, daily_kwh))
        if due and due < day:
            yield Found(meter["nmi"], serial, f"The inspection of {serial} was due by {due}")


def _months_between_inspections(meter: Values, daily_kwh: float) -> int:
    match codes.INSTALL_TYPES[meter["install_type"]]:
        case "1":
            return 30
        case "2":
            return 30 if meter["check_metering"] else 12
        case "3":
            gwh = daily_kwh * 365 / 10**6
            return 24 if gwh > 10 else 36 if gwh >= 2 else 60
    return 60


@check("FND-11", "NER S7.6.1")
def failed_tests(day: date) -> Iterator[Found]:
    failed = meters_in_service(day).filter(test_result__iregex=r"^(f$|fail)")
    for nmi, serial in failed.values_list("nmi", "serial").iterator():
        yield Found(nmi, serial, f"Meter {serial} failed its last test")
