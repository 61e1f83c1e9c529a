"""The examples in the pages on demand response and the reliability obligation."""

from msats.billing.demand_response import formulas as response
from msats.billing.reliability import formulas, gap_periods
from msats.billing.reliability.debts import Costs
from msats.settlement.calculation.amounts import to_cents
from tests.msats.billing import manual_examples


def first(given, name, column):
    return float(given.rows(name)[0][column])


def test_demand_response(example):
    given = example("demand-response.md", "Example")
    dlf, mrc = given["DLF"], first(given, "demand_response_units", "mrc")
    adjusted = given["Metered energy in each period"] * dlf
    terms = {"tlf": given["TLF"], "rrp": given["RRP"]}
    terms["rate"] = first(given, "reimbursement_rates", "rate")
    amounts = []
    for each in given.rows("baselines"):
        baseline = float(each["baseline_mwh"])
        uncapped = response.uncapped_quantity(adjusted_mwh=adjusted, baseline_mwh=baseline, dlf=dlf)
        quantity = response.settlement_quantity(uncapped_mwh=uncapped, mrc_mw=mrc)
        given.check({f"Q in period {each['period']}": quantity})
        amounts.append(response.trading_amount(quantity_mwh=quantity, **terms))
    given.check({"RETAILA pays DRCO": to_cents(amounts)})


def test_a_liable_share(example):
    inputs = example("reliability-obligation.md", "Example")
    given = example("reliability-obligation.md", "Example: a liable share")
    dlf, tlf = given["DLF"], given["TLF"]
    mwh = given["Net metered energy at BIGCO's point"] * first(
        inputs, "opt_in_customers", "percent"
    )
    load = formulas.metered_load(adjusted_mwh=mwh / 100 * dlf, tlf=tlf)
    measured = first(inputs, "measured_response", "response_mwh")
    actual = first(inputs, "compliance_periods", "actual_demand_mw")
    peak = formulas.adjusted_peak_demand(actual_mw=actual, response_mwh=measured)
    forecast = first(inputs, "gap_periods", "forecast_mw")
    share = formulas.liable_share(load_mw=load, highest_peak_mw=peak, forecast_mw=forecast)
    added = formulas.measured_response_load(response_mwh=measured, dlf=dlf, tlf=tlf)
    given.check({"BIGCO's load": load, "What the response adds to RETAILA's load": added})
    given.check({"Adjusted peak": peak, "BIGCO's share": share})


def test_two_debts(market, example):
    given = example("reliability-obligation.md", "Example: two debts")
    manual_examples.load("reliability-obligation.md")
    costs = Costs(gap_periods.held(None)["NSW-2026"], None)
    debts = {each.participant_id: each for each in costs.debts()}
    given.check({"Fixed cost": costs.fixed})
    given.check({f"Variable cost in period {n}": each for (_, n), each in costs.variable.items()})
    retailer = debts["RETAILA"]
    given.check(
        {"RETAILA's availability": retailer.availability, "RETAILA's usage": retailer.usage}
    )
    given.check({f"{who}'s debt": each.amount for who, each in debts.items()})
