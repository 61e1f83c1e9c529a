"""A complete run's results, as CSV files and as summaries."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msats.settlement.models import Run
from registry.files.cells import defuse
from registry.files.writing import make_folder, write_csv
from registry.market_time import PERIODS, days

_AREA_TERMS = ("tme", "ddme", "adme", "ufe", "admela", "unallocated")
_PROFILES = ("five_minute", "controlled", "net_system")
_ENERGY_COLUMNS = (
    *("settlement_date", "period", "participant_id", "tni", "region", "rrp", "tlf"),
    *("ce_mwh", "ufea_mwh", "ace_mwh", "asoe_mwh", "amount"),
)

# A header and rows, for people to read.
Summary = tuple[list[str], list[list[str]]]


def fixed(value: float, places: int = 8) -> str:
    return f"{value:z.{places}f}"


def write_files(run: Run, folder: Path) -> None:
    make_folder(folder)
    write_csv(folder / "energy.csv", _ENERGY_COLUMNS, _energy_rows(run))
    write_csv(
        folder / "local_areas.csv",
        ("settlement_date", "period", "local_area", *(f"{term}_mwh" for term in _AREA_TERMS)),
        _area_rows(run),
    )
    write_csv(
        folder / "totals.csv",
        ("participant_id", "ace_mwh", "asoe_mwh", "energy_amount"),
        (
            (total.participant_id, fixed(total.ace_mwh), fixed(total.asoe_mwh), total.energy_amount)
            for total in run.totals.order_by("participant_id")
        ),
    )
    listed = run.substitutions.order_by("day", "nmi", "suffix")
    names = ("nmi", "suffix", "method", "like_day", "mdp", "frmp")
    write_csv(
        folder / "substitutions.csv",
        ("settlement_date", *names, "kwh"),
        (
            (*row, fixed(kwh, 6))
            for *row, kwh in listed.values_list("day", *names, "kwh").iterator()
        ),
    )
    write_csv(
        folder / "profiles.csv",
        ("settlement_date", "period", "local_area", *(f"{name}_mwh" for name in _PROFILES)),
        _profile_rows(run),
    )


def _profile_rows(run: Run) -> Iterator[tuple]:
    rows = run.profiles.order_by("day", "local_area").values_list("day", "local_area", *_PROFILES)
    for day, name, *profiles in rows.iterator():
        for i in range(PERIODS):
            yield (day, i + 1, defuse(name), *(fixed(each[i]) if each else "" for each in profiles))


def _energy_rows(run: Run) -> Iterator[tuple]:
    for day in days(run.from_date, run.to_date):
        rows = list(run.node_days.filter(day=day).order_by("participant_id", "tni"))
        for i in range(PERIODS):
            for row in rows:
                figures = (row.ce[i], row.ufea[i], row.ce[i] + row.ufea[i], row.asoe[i])
                yield (
                    *(day, i + 1, row.participant_id, row.tni, row.region, fixed(row.rrp[i], 5)),
                    np.format_float_positional(row.tlf[i], trim="-"),
                    *map(fixed, (*figures, row.amount[i])),
                )


def _area_rows(run: Run) -> Iterator[tuple]:
    for day in days(run.from_date, run.to_date):
        areas = run.area_days.filter(day=day).order_by("local_area")
        rows = list(areas.values_list("local_area", *_AREA_TERMS))
        for i in range(PERIODS):
            for name, *terms in rows:
                yield (day, i + 1, defuse(name), *(fixed(series[i]) for series in terms))


def participant_summary(run: Run) -> Summary:
    return ["Participant", "ACE (MWh)", "ASOE (MWh)", "Amount ($)"], [
        [t.participant_id, f"{t.ace_mwh:z,.3f}", f"{t.asoe_mwh:z,.3f}", f"{t.energy_amount:,}"]
        for t in run.totals.order_by("participant_id")
    ]


def area_summary(run: Run) -> Summary:
    terms = ("tme", "ddme", "adme", "ufe")
    totals: dict[str, np.ndarray] = {}
    for name, *series in run.area_days.order_by("local_area").values_list("local_area", *terms):
        totals[name] = totals.get(name, 0) + np.sum(series, axis=1)
    return ["Local area", *(f"{term.upper()} (MWh)" for term in terms)], [
        [name, *(f"{total:z,.3f}" for total in each)] for name, each in totals.items()
    ]
