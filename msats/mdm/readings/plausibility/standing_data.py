"""Joins readings, which have an `nmi` and a `day`, to the registry on that day."""

from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import QuerySet
from django.db.models.functions import Concat

from msats.mdm.readings.plausibility import limits
from msats.mdm.readings.plausibility.columns import Columns, Mask, among, dates, join_on_day
from registry import codes
from registry.models import Datastream, Meter, Nmi

# A point has at most one of the two.
ABOVE = Concat("parent_nmi", "premises_nmi")


def held(rows: Any, nmis: Any, readings: Columns, *names: str) -> Columns:
    """A dated table's rows for some NMIs, over the readings' days."""
    days = dates(readings.day)
    own = rows.during(days[0], days[-1]).filter(among(set(nmis.tolist())))
    return Columns.fetch(own, "nmi", "from_date", "to_date", *names)


def at_connected_points(readings: Columns, as_at: datetime | None) -> Columns:
    """Those readings, with their `classification`, the NMI `above`, and the most `kw` there."""
    connected = Nmi.objects.as_at(as_at).filter(status__in=codes.CONNECTED_STATUSES)
    points = held(
        connected.annotate(above=ABOVE), readings.nmi, readings, "classification", "above"
    )
    rows, places = join_on_day(readings.nmi, readings.day, points)
    found = readings.where(rows)
    if len(found):
        found.add(classification=points.classification[places], above=points.above[places])
        found.add(kw=_power_kw(found, as_at))
    return found


def _power_kw(readings: Columns, as_at: datetime | None) -> Any:
    in_service = Meter.objects.as_at(as_at).exclude(status="R")
    meters = held(in_service, readings.nmi, readings, "install_type")
    kinds = map(codes.meter_type, meters.install_type.tolist())
    sizes = np.array(
        [limits.KW_BY_METER_TYPE.get(each, limits.ANY_POINT_KW) for each in kinds], int
    )
    rows, places = join_on_day(readings.nmi, readings.day, meters)
    largest = np.zeros(len(readings), np.int64)
    np.maximum.at(largest, rows, sizes[places])
    is_limited = (largest > 0) & np.isin(readings.classification, limits.LIMITED_BY_METER)
    kw = np.where(is_limited, largest, limits.ANY_POINT_KW)
    return np.where(readings.classification == "SMALL", kw.clip(max=limits.SMALL_KW), kw)


def has_datastream(readings: Columns, streams: QuerySet[Datastream]) -> Mask:
    """Whether each reading's `suffix`, or the `datastream` that it names, is one of these."""
    found = np.zeros(len(readings), bool)
    if len(readings):
        own = held(streams, readings.nmi, readings, "suffix")
        rows, places = join_on_day(readings.nmi, readings.day, own)
        for column in (readings.suffix, readings.datastream) if len(rows) else ():
            found[rows[own.suffix[places] == column[rows]]] = True
    return found


def is_judged_by_history(readings: Columns, is_sent_out: Mask) -> Mask:
    return np.where(
        is_sent_out,
        np.isin(readings.classification, limits.EXPORT_JUDGED_BY_HISTORY),
        np.isin(readings.classification, limits.JUDGED_BY_HISTORY),
    )


def has_letter(readings: Columns, letters: tuple[str, ...]) -> Mask:
    """Whether each reading's suffix begins with one of them."""
    return np.isin(readings.suffix.astype("U1"), letters)
