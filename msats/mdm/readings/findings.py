"""The compliance findings that need meter data."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date

from dateutil.relativedelta import relativedelta
from django.db.models import Exists, OuterRef, Q, Subquery

from msats.mdm.models import Consumption, IntervalDay
from msats.mdm.readings import yearly_load
from msats.mdm.readings.yearly_load import YEAR
from registry import codes
from registry.core.history import History
from registry.findings import meter_tests
from registry.findings.base import Found, check, meters_in_service
from registry.models import Datastream, Nmi

ENERGY_SUFFIX = r"^[ABDEN1-9]"
# MWh a year, by type: NER table S7.4.3.1, and MPA 3.4 and 3.5 for the jurisdictions' own.
_LIMITS = {"2": 1_000_000, "3": 100_000, **dict.fromkeys(("4", "8A", "8B", "9"), 750)}
_LOCAL_LIMITS = {
    "4A": {"ACT": 100, "NSW": 100, "QLD": 100, "SA": 160, "TAS": 150, "VIC": 0},
    "5": {"ACT": 160, "NSW": 160, "QLD": 0, "SA": 160, "TAS": 0, "VIC": 160},
    "6": {"ACT": 160, "NSW": 100, "QLD": 100, "SA": 160, "TAS": 150, "VIC": 160},
}


def _settled_streams(day: date) -> History[Datastream]:
    active = Datastream.objects.as_at(None).on(day).filter(status="A", type__in=("I", "C"))
    return active.filter(suffix__regex=ENERGY_SUFFIX)


@check("FND-1", "NER table S7.4.3.1, MPA 3.4, 3.5", from_meter_data=True)
def over_the_volume_limit(day: date) -> Iterator[Found]:
    """Energy in both directions counts, so this is throughput and not net."""
    daily_kwh = yearly_load.daily_kwh(day)
    annual_mwh: dict[str, float] = defaultdict(float)
    streams = _settled_streams(day).values_list("nmi", "suffix", "average_daily_load")
    for nmi, suffix, stated in streams.iterator():
        annual_mwh[nmi] += daily_kwh.get((nmi, suffix), abs(float(stated or 0))) * YEAR / 1000

    points = Nmi.objects.as_at(None).on(day).filter(nmi=OuterRef("nmi"))
    meters = meters_in_service(day).annotate(place=Subquery(points.values("jurisdiction")))
    for nmi, install_type, place in meters.values_list("nmi", "install_type", "place").iterator():
        kind, mwh = codes.INSTALL_TYPES[install_type], annual_mwh.get(nmi, 0)
        limit = _LOCAL_LIMITS[kind][place] if kind in _LOCAL_LIMITS else _LIMITS.get(kind)
        if mwh and limit is not None and mwh >= limit:
            detail = f"{mwh:,.1f} MWh a year flows here; type {kind} is for under {limit:,}"
            yield Found(nmi, f"type {kind}", detail)


def _load_not_stated(day: date, nmis: Collection[str]) -> dict[str, float]:
    """Each NMI's daily kWh, by readings, in the streams that have no average daily load."""
    streams = _settled_streams(day).filter(nmi__any=nmis, average_daily_load=None)
    unstated = list(streams.values_list("nmi", "suffix"))
    daily_kwh = yearly_load.daily_kwh(day, {nmi for nmi, _ in unstated}) if unstated else {}
    found: dict[str, float] = defaultdict(float)
    for nmi, suffix in unstated:
        found[nmi] += daily_kwh.get((nmi, suffix), 0)
    return found


meter_tests.measured_loads.append(_load_not_stated)


@check("FND-5", "MPA 12.2", from_meter_data=True)
def no_actual_reading(day: date) -> Iterator[Found]:
    since = day - relativedelta(months=3)
    actual = IntervalDay.objects.as_at(None).filter(
        Q(quality__startswith="A") | Q(spans__contains=[["A"]]),
        day__range=(since, day),
        nmi=OuterRef("nmi"),
        suffix=OuterRef("suffix"),
    )
    read = Consumption.objects.filter(
        quality__startswith="A", to_date__gte=since, nmi=OuterRef("nmi"), suffix=OuterRef("suffix")
    )
    then = _settled_streams(since).filter(nmi=OuterRef("nmi"), suffix=OuterRef("suffix"))
    energised = Nmi.objects.as_at(None).on(day).filter(nmi=OuterRef("nmi"), status="A")
    metered = meters_in_service(day).exclude(install_type__in=codes.UNMETERED_TYPES)
    streams = _settled_streams(day).filter(
        Exists(then),
        Exists(energised),
        Exists(metered.filter(nmi=OuterRef("nmi"))),
        ~Exists(actual),
        ~Exists(read),
    )
    for nmi, suffix in streams.values_list("nmi", "suffix").iterator():
        yield Found(nmi, suffix, f"{suffix} has had no actual reading since before {since}")
