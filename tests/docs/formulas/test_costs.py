"""The examples in the page on costs, and the rebate that is shared like a cost."""

from datetime import date

import numpy as np
import pytest

from msats.billing.models import Cost
from msats.billing.models.reliability import GapPeriod
from msats.billing.recovery import requirements
from msats.billing.recovery.costs import LoadedCost
from msats.billing.recovery.energy_shares import ALL_REGIONS, Usage
from msats.billing.reliability import rebates
from registry.codes import REGIONS
from tests.msats.billing.recovery.markets import (
    COSTS,
    DIRECTIONS,
    PAYMENTS,
    WEEK,
    Point,
    items_of,
    load_week,
    nmi_of,
    open_market,
)
from tests.support import files
from tests.support.changes import apply, row
from tests.support.markets import load_files, settle
from tests.support.weeks import SATURDAY, SUNDAY, bill, load_tables

DAYS = {"from_date": date.fromisoformat(SUNDAY), "to_date": date.fromisoformat(SATURDAY)}


def billed(run, line, who):
    return sum(each.amount for each in items_of(run, who, line))


@pytest.mark.slow
def test_each_cost_is_shared(db, example):
    kinds = example("costs.md", "Example: each kind of cost")
    regulation = example("costs.md", "Example: regulation")
    open_market(
        Point("GENCO", kinds["GENCO's ASOE"]),
        Point("RETAILA", -kinds["RETAILA's ACE"]),
        Point("RETAILB", -kinds["RETAILB's ACE at an ordinary load"]),
        Point("RETAILB", -kinds["RETAILB's ACE at a scheduled load"], scheduled="Y"),
    )
    amounts = dict.fromkeys(kinds.labels("GENCO"), kinds["Each cost"])
    amounts["regulation"] = regulation["Cost"]
    assert set(amounts) == set(Cost.Kind.values)
    factors = {"GENCO": regulation["GENCO's factor"], "RESIDUAL": regulation["The residual factor"]}
    apply(
        *(row("costs", kind=k, region="NSW1", amount=each, **DAYS) for k, each in amounts.items()),
        *(row("contribution_factors", participant_id=w, factor=f) for w, f in factors.items()),
    )

    run = bill()
    for who in regulation.labels("Result"):
        kinds.check({(kind, who): -billed(run, kind, who) for kind in kinds.labels(who)})
        regulation.check({who: -billed(run, "regulation", who)})

    rebate = example("reliability-obligation.md", "Example: a rebate")
    gap = GapPeriod(reference="GAP", region="NSW1", **DAYS)
    *shares, _ = rebates.statement_items(gap, rebate.decimal("Collected"), Usage(run), [])
    rebate.check({each.participant_id: each.amount for each in shares})


@pytest.mark.slow
def test_each_payee_is_paid(db, example):
    unit = example("costs.md", "Example: an enabled unit")
    direction = example("costs.md", "Example: a direction")
    hedge = example("costs.md", "Example: an energy reallocation")
    # One market serves both examples, so they must state the same price.
    assert hedge["RRP"] == direction["RRP"]
    open_market(Point("GENCO", 1), Point("RETAILA", -1), rrp=hedge["RRP"], tlf=direction["TLF"])
    # This day has most of the prices that the market holds for the year before the direction.
    earlier = files.price_and_demand("2026-11-01", rrp=direction["Percentile price"])
    load_files({"earlier.csv": earlier})
    region_price, days = unit["The region's price"], int(hedge["Days"])
    load_tables(
        units=["duid,participant_id,region,from_date,to_date", f"U1,GENCO,NSW1,{WEEK}"],
        enablements=[
            "settlement_date,period,duid,service,mw",
            f"{SUNDAY},1,U1,RAISE6SEC,{unit['Enablement']}",
        ],
        ancillary_prices=[
            "settlement_date,period,region,service,price",
            f"{SUNDAY},1,NSW1,RAISE6SEC,{region_price}",
        ],
        costs=[COSTS, f"direction,NSW1,{SUNDAY},{SUNDAY},,100,100,,D1"],
        payments=[PAYMENTS, "D1,GENCO,direction,"],
        directions=[DIRECTIONS, f"D1,{nmi_of(0)},{SUNDAY},100,{direction['Directed energy']}"],
        reallocations=[
            "reference,credit_party,debit_party,from_date,to_date,kind,region,quantity,to_period",
            f"R1,RETAILA,GENCO,{SUNDAY},2026-11-{7 + days:02},ENERGY,NSW1,{hedge['Quantity']},"
            + hedge.text("Periods in each day"),
        ],
    )

    run = bill()
    direction.check(
        {
            "The generator is paid": billed(run, "direction_payment", "GENCO"),
            "The generator gives up": -billed(run, "retained_energy", "GENCO"),
            "The region's customers pay": -billed(run, "direction", "RETAILA"),
        }
    )
    hedge.check({"The credit party": billed(run, "reallocations", "RETAILA")})
    hedge.check({"The debit party": billed(run, "reallocations", "GENCO")})
    payment = float(billed(run, "ancillary_services", "GENCO"))
    unit.check({"Payment": payment})

    def in_regions(regions, value):
        return np.array([[value * (each in regions)] for each in REGIONS])

    local = ("NSW1", "VIC1")
    prices = [
        in_regions(REGIONS, unit["The global requirement's price"]),
        in_regions(local, unit["The local requirement's price"]),
    ]
    parts, _ = requirements.allocate(in_regions(["NSW1"], payment), prices)
    unit.check({"Shared over every region": parts[REGIONS][0]})
    unit.check({"Shared over the two regions": parts[local][0]})


def test_benefit_factors(example):
    given = example("costs.md", "Example: benefit factors")
    factors = {region: given.decimal(f"{region}'s factor") for region in ("NSW1", "VIC1")}
    for kind in given.labels("NSW1"):
        rows = [Cost(kind=kind, region=r, benefit_factor=f, **DAYS) for r, f in factors.items()]
        parts = {ALL_REGIONS: 0} | dict(LoadedCost(rows).regional_parts())
        for region, fraction in parts.items():
            given.check({(kind, region or "The whole market"): fraction * given.decimal("Cost")})


@pytest.mark.slow
def test_a_cost_across_two_weeks(db, example):
    given = example("costs.md", "Example: a cost across two weeks")
    payers, count = given.labels("MWh on Sunday"), int(given["Periods in each week"])

    def points(day):
        return [Point(who, -given[who, f"MWh on {day}"] / count) for who in payers]

    open_market(*points("Saturday"), weeks=2)
    load_week(*points("Sunday"), week="2026-11-15")
    cost = f"direction,NSW1,{SATURDAY},2026-11-15,{given['Cost']},{289 - count},{count},,"
    load_tables(costs=[COSTS, cost])
    runs = {"first": bill(), "second": settle("2026-11-15", "2026-11-21", type="final")}
    for week, run in runs.items():
        given.check({f"{who}, {week} week": -billed(run, "direction", who) for who in payers})
