"""Local areas' UFE factors (RM43, RM46, SETLOCALAREAENERGY) and profiles (RM20)."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from msats.mdm.aemo_files import mms, rm_reports
from msats.settlement.calculation.sums import Floats
from msats.settlement.inputs.published import UFE_FACTOR
from msats.settlement.models import PublishedSeries
from msats.shadow.published import periods
from registry.core.audit import Entry
from registry.core.errors import Report
from registry.core.market_time import PERIODS

Source = PublishedSeries.Source
UNDATED = datetime(1970, 1, 1, tzinfo=UTC)
_TERMS = ("TME", "DDME", "ADME", "UFE", "ADMELA")


class Key(NamedTuple):
    name: str
    local_area: str
    day: date
    source: str
    version: int


class Stated(NamedTuple):
    key: Key
    published_at: datetime
    series: Floats
    where: str


def _factors(ufe: Floats, admela: Floats) -> Floats:
    """UFE / ADMELA. With nothing consumed, no UFE is shared."""
    return np.divide(ufe, admela, out=ufe * 0.0, where=admela != 0)


class AreaEnergy:
    """One file's rows of SETLOCALAREAENERGY."""

    def __init__(self, report: Report) -> None:
        self._report, self._days = report, periods.DaysOfPeriods(2)
        self._times: dict[Key, datetime] = {}

    def add(self, row: mms.Row) -> None:
        values = row.values
        area, day = values["localareaid"], values["settlementdate"]
        key = Key(UFE_FACTOR, area, day, Source.MMS, values["settlementrunno"])
        if not self._days.put(
            key, values["periodid"], (values["ufe"], values["admela"]), row.where
        ):
            self._report.error(row.where, f"gives {area} other figures for a period that it has")
        self._times[key] = max(self._times.get(key, UNDATED), values["lastchanged"] or UNDATED)

    def stated(self) -> Iterator[Stated]:
        for key, published_at in self._times.items():
            ufe, admela = self._days.by_key[key]
            yield Stated(key, published_at, _factors(ufe, admela), self._days.first_seen[key])


def of_ufe_report(rows: Iterable[rm_reports.Row], report: Report) -> Iterator[Stated]:
    """RM43 has only the factor. RM46 has the terms too, and they give it if it has no row."""
    found: dict[Key, dict[str, Stated]] = {}
    for where, values, series in rows:
        key = Key(
            UFE_FACTOR, values["localarea"], values["settlementdate"], Source.RM, values["caseid"]
        )
        term = values["datatype"].upper()
        stated = Stated(key, values["creationdate"] or UNDATED, _by_period(series), where)
        found.setdefault(key, {})[term if term in _TERMS else UFE_FACTOR] = stated
    # We have not seen what RM43 calls its one kind of row, which may be UFE too.
    has_one_kind = {term for terms in found.values() for term in terms} == {"UFE"}
    for key, terms in found.items():
        first = next(iter(terms.values()))
        if has_one_kind and not (np.abs(first.series) > 1).any():
            yield first
        elif UFE_FACTOR in terms:
            yield terms[UFE_FACTOR]
        elif "UFE" in terms and "ADMELA" in terms:
            yield terms["UFE"]._replace(
                series=_factors(terms["UFE"].series, terms["ADMELA"].series)
            )
        else:
            why = f"gives {key.local_area} on {key.day} neither a factor nor both UFE and ADMELA"
            report.warn(first.where, why, kind="days with no UFE factor")


def of_profile_report(
    rows: Iterable[rm_reports.Row], case: int, report: Report
) -> Iterator[Stated]:
    for where, values, series in rows:
        if np.isnan(series).any() and not np.isnan(series).all():
            report.error(where, f"has no value for period {np.isnan(series).argmax() + 1}")
            continue
        name, area = values["profilename"].upper(), values["profilearea"]
        key = Key(
            name, area, values["settlementdate"], Source.RM, values.get("settlementcase") or case
        )
        evenly = _by_period(series) * (len(series) / PERIODS)
        yield Stated(key, values.get("creationdt") or UNDATED, evenly, where)


def _by_period(series: Floats) -> Floats:
    return np.repeat(series, PERIODS // len(series))


def store(entry: Entry, found: Iterable[Stated], report: Report) -> int:
    """Returns how many were new. One that was issued again later replaces the one before."""
    stated = list(found)
    rows = PublishedSeries.objects.as_at(None).filter(day__any={each.key.day for each in stated})
    held = {Key(*(getattr(row, name) for name in Key._fields)): row for row in rows}
    replaced, new = [], {}
    for key, published_at, series, where in stated:
        if old := held.get(key):
            if old.published_at > published_at:
                series, published_at = periods.laid_over(series, old.series)[0], old.published_at
            else:
                series, has_changed = periods.laid_over(old.series, series)
                if has_changed and old.published_at == published_at:
                    what = f"{key.local_area}'s {key.name} for {key.day}, version {key.version}"
                    report.warn(where, f"replaces other figures for {what}", kind="replacements")
            if old.published_at == published_at and np.array_equal(old.series, series, True):
                continue
            replaced += [old.pk] if old.pk else []
        held[key] = new[key] = PublishedSeries(
            recorded_at=entry.recorded_at, published_at=published_at, series=series, **key._asdict()
        )
    PublishedSeries.objects.filter(id__any=replaced).update(superseded_at=entry.recorded_at)
    PublishedSeries.objects.bulk_create(new.values(), 500)
    return len(new)
