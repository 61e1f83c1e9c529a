"""The examples in the pages on settlement."""

from datetime import date, timedelta

import numpy as np
import pytest

from msats.mdm.prices import price_store
from msats.settlement.calculation import spreading
from msats.settlement.profiles import profile_formulas as formulas
from msats.settlement.reports.network_billing import report as network_billing
from msats.shadow.reconciliation import causes
from registry.access import Caller
from tests.docs.formulas.local_area import CHARGER_FRMP, FACTORY_FRMP, MILL_FRMP, open_area
from tests.msats.settlement.areas import SINCE, Area, consumed
from tests.support import files
from tests.support.changes import row
from tests.support.markets import BULK, load_rows, settle
from tests.support.weeks import SUNDAY

DAY = date.fromisoformat(SUNDAY)


def trade(run, who):
    return run.node_days.get(participant_id=who, tni="NAAA")


@pytest.mark.slow
def test_one_period_from_meters_to_dollars(db, example):
    losses = example("settlement.md", "Example: losses")
    subtraction = example("settlement.md", "Example: subtraction")
    ufe = example("settlement.md", "Example: UFE")
    amount = example("settlement.md", "Example: the trading amount")
    open_area((losses, subtraction, ufe, amount), [SUNDAY])

    run = settle(SUNDAY)
    mill, area = trade(run, MILL_FRMP), run.area_days.get(local_area="NORTH")
    losses.check({"CE": mill.ce[0], "ASOE": mill.asoe[0]})
    subtraction.check({"Charger's CE": trade(run, CHARGER_FRMP).ce[0]})
    subtraction.check({"Factory's CE": trade(run, FACTORY_FRMP).ce[0]})
    ufe.check({"ADME": area.adme[0], "ADMELA": area.admela[0], "UFE": area.ufe[0]})
    ufe.check({"Mill's UFEA": mill.ufea[0]})
    amount.check({"Mill's ACE": mill.ce[0] + mill.ufea[0], "Mill's amount": mill.amount[0]})

    methods = example("settlement.md", "Example: the older methods")
    netted = trade(settle(SUNDAY, method="net"), MILL_FRMP)
    methods.check({"Mill's CE under net": netted.ce[0], "Mill's UFEA under net": netted.ufea[0]})
    load_rows(roles=[f"{nmi},LR,RETAILC,2025-07-01," for nmi in (BULK, "4103000002")])
    balance = trade(settle(SUNDAY, method="differencing"), "RETAILC").ce[0]
    methods.check({"LR's balance under differencing": balance})


@pytest.mark.slow
def test_points_that_have_no_readings_or_no_grid(db, example, monkeypatch):
    gaps = example("settlement.md", "Example: substitution")
    lights = example("settlement.md", "Example: street lights")
    alone = example("settlement.md", "Example: a stand-alone system")
    area = Area([11])
    area.add_bulk(10)
    for site in gaps.labels("Method"):
        average = gaps.text((site, "Average daily kWh"))
        area.add(site.upper(), "COMMS4", "E1", average_daily_load=average)
        for day in (4, 10):
            if kwh := gaps.text((site, f"kWh on {day} November")):
                area.read(site.upper(), float(kwh) / 288, [day])
    area.add("LAMPS", "UMCP", "E1")
    times = {"on_time": lights.text("Switched on"), "off_time": lights.text("Switched off")}
    lamps = {"nmi": area.nmis["LAMPS"], "count": lights.text("Lamps"), "from_date": SINCE}
    area.rows += [
        row("devices", device="LED", watts=lights["Watts"], from_date=SINCE),
        row("schedules", schedule="NIGHT", **times, from_date=SINCE),
        row("inventories", device="LED", schedule="NIGHT", **lamps),
    ]
    area.add("FARM", "COMMS4", "E1", saps="Y")
    area.read("FARM", -1000 * alone["Metered energy in a period"], [11])
    area.load()
    # In place of loading a year of prices.
    monkeypatch.setattr(price_store, "mean", lambda *_, **__: alone.decimal("Last year's mean RRP"))

    run = area.settle()
    for site in gaps.labels("Method"):
        method = run.substitutions.get(nmi=area.nmis[site.upper()]).method
        gaps.check({(site, "Method"): method, site: consumed(run, site.upper())[0, 0]})
    (kwh,) = consumed(run, "LAMPS")
    lights.check({"The first period of the day": kwh[0], "The whole day": kwh.sum()})
    farm = trade(run, "FARM")
    alone.check({"SAPS price": farm.rrp[0], "Amount": farm.amount[0]})


def test_one_periods_profiles(example):
    given = example("profiles.md", "Example: one period's profiles")
    sums, mlf = formulas.DaySums(), given["MLF"]
    for term, label, intervals, factor in (
        (formulas.ENTERING, "Entering", 288, mlf),
        (formulas.FIVE_MINUTE, "Five-minute load", 288, mlf),
        (formulas.FIVE_MINUTE, "Unmetered load", 288, mlf),
        (formulas.LONGER_CONSUMED, "Half-hourly load, after spreading", 48, mlf),
        (formulas.controlled_term(DAY.toordinal(), DAY.toordinal()), "Controlled load", 1, mlf),
        (formulas.SAMPLE_SHAPE, "The only sample meter's load", 288, given["The sample's weight"]),
    ):
        series = np.full(intervals, given[label] * 288 / intervals)
        sums.by_term[term].append(formulas.Sum(series, factor, ""))
    ((name, controlled),) = formulas.controlled(sums).items()
    shapes = spreading.Profiles(controlled={name: spreading.Shape({DAY: controlled})})
    given.check({"5MLP": formulas.five_minute(sums)[0], "CLP": controlled[0]})
    given.check({"NSLP": formulas.net_system(DAY, sums, shapes)[0]})


def test_a_half_hour_is_split_into_six(example):
    given = example("profiles.md", "Example: one half hour split into six")
    periods = given.labels("Profile")
    own = np.array([given[each, "Profile"] for each in periods])
    # The rest of the day is level, at whatever gives the day its mean size.
    rest = (288 * given["The day's mean size"] - np.abs(own).sum()) / 282
    weights = spreading.weights(np.concatenate([own, np.full(282, rest)]))
    wh = spreading.within_intervals(np.full(48, 1000 * given["The half hour's reading"]), weights)
    for place, period in enumerate(periods):
        given.check({(period, "Weight"): weights[place], period: wh[place] / 1000})


def test_an_accumulation_reading_is_spread_over_its_days(example):
    given = example("profiles.md", "Example: an accumulation reading")
    days = {DAY + timedelta(int(each)): each for each in given.labels("Sum of weights")}
    shape = spreading.Shape(
        {day: np.full(288, given[label, "Sum of weights"] / 288) for day, label in days.items()}
    )
    wh = np.array(1000 * given["A reading over three days"])
    for day, label in days.items():
        spread = spreading.share(wh, shape.reached(min(days), max(days), day))
        given.check({label: spread.sum() / 1000})


@pytest.mark.slow
def test_a_days_demand(db, example):
    given = example("network-billing.md", "Example: a day's demand")
    area = Area([8])
    area.add_bulk(10)
    area.add("PREMISES", "COMMS3", "E1", classification="LARGE")
    behind = {"premises_nmi": area.nmis["PREMISES"], "from_date": "2026-11-01"}
    area.add("CHARGER", "COMMS3", "E1", classification="LARGE", **behind)
    area.read("PREMISES", given["E1 in each period"], [8])
    area.read("CHARGER", given["The secondary point in each period"], [8])
    for suffix in ("Q1", "K1"):
        area.nem12.append(files.stream(area.nmis["PREMISES"], suffix, unit="kVArh"))
        area.nem12.append(files.day(str(given[f"{suffix} in each period"]), on="20261108"))
    area.load()

    run = area.settle()
    sheet = network_billing.sheet(run, Caller("NEMMCO"), int(given["Window"]))
    (found,) = (dict(zip(sheet.header, each, strict=True)) for each in sheet.rows)
    given.check({name: float(found[name]) for name in ("max_kw", "max_kva", "consumed_kwh")})
    given.check({"Settled energy, before losses": consumed(run, "PREMISES").sum()})


def test_the_causes_of_a_difference(example):
    given = example("shadow.md", "Example: five causes")
    names = ("CE", "UFEA", "TLF", "RRP", "Amount")
    ours, theirs = (
        causes.Figures(asoe=0, **{name.lower(): given[name, side] for name in names})
        for side in ("Shadow", "AEMO")
    )
    terms = causes.OurTerms(ours.ufea / ours.ce, lambda mwh: ours.tlf, ours.rrp)
    found = causes.split(ours, theirs, terms)
    given.check({**found, "The difference": sum(found.values())})
