"""The examples in the pages on statements and on residue."""

from contextlib import chdir
from datetime import date

import numpy as np
import pytest

from msats.billing import interest
from msats.billing.calendar.timetable import Timetable
from msats.billing.residue import formulas
from msats.cli import arguments, residue, statement
from tests.docs.formulas.examples import Example
from tests.docs.formulas.local_area import MILL_FRMP, open_area
from tests.msats.billing import manual_examples
from tests.msats.billing.recovery.markets import items_of
from tests.msats.billing.residue.example import DAYS, FLOWS, INPUTS, LINKS, UNITS, Folder
from tests.support.markets import load, set_clock
from tests.support.weeks import bill, lines


@pytest.mark.slow
def test_a_statement(db, example, capsys):
    headings = ("losses", "subtraction", "UFE", "the trading amount")
    open_area([Example("settlement.md", f"Example: {each}") for each in headings], DAYS)
    manual_examples.load("statements.md")
    run = bill()

    whole, own = example("statements.md", "Example: a statement"), lines(run)[MILL_FRMP]
    whole.check({line: float(own[line]) for line in whole.labels("Result")})
    example("statements.md", "Example: a fee").check({"fees": float(own["fees"])})
    to_operator, by_operator = (each.amount for each in items_of(run, MILL_FRMP, "gst"))
    example("statements.md", "Example: GST").check(
        {"Supplies to the operator": to_operator, "Supplies by the operator": by_operator}
    )
    words, printed = whole.session()
    statement.run(arguments.parse(words))
    # Other tests' runs have used up the first numbers.
    assert capsys.readouterr().out.replace(f"run {run.pk}", "run 1") == printed


def test_a_weeks_dates(db, example):
    given = example("statements.md", "Example: one week's dates")
    week, timetable = date.fromisoformat(given.text("The week starts")), Timetable()
    for step in given.labels("Date")[1:]:
        given.check({step: str(timetable.due(step.lower(), week))})


def test_interest_on_a_revision(example):
    given = example("statements.md", "Example: interest on a revision")
    percents = [given.decimal("Bank bill rate")] * int(given["Days between the payment dates"])
    given.check({"interest": interest.simple(given.decimal("Adjustment"), percents)})


def test_one_periods_residue(example):
    given = example("residue.md", "Example: one period's residue")
    north = formulas.Direction("VIC1", "NSW1")
    link = formulas.Link(north, given["s"], np.array(given["F"]), np.array(given["L"]))
    prices = {region: given[region, "Price"] for region in north}
    parts = {"Inter-regional": formulas.inter_regional([link], prices)[north].residue}
    for region, imported in formulas.net_imports([link]).items():
        spot = given[region, "Spot amounts"]
        parts[f"Within {region}"] = formulas.intra_regional(spot, imported, prices[region])
    given.check({"Leaves": link.leaves, "Reaches": link.reaches, **parts})
    given.check({"All the residue": sum(parts.values())})


@pytest.mark.slow
def test_a_weeks_residue(db, example, tmp_path, capsys, monkeypatch):
    period = Example("residue.md", "Example: one period's residue")
    week = example("residue.md", "Example: a week's residue")
    market = Folder()
    market.node("NAAA", "NSW1", 1)
    market.point("WHOLESAL", "NAAA", "RETAILA", "E1", ["1"] * 7)
    for day in DAYS:
        price = week["NSW1's price on Saturday"] if day == DAYS[-1] else period["NSW1", "Price"]
        market.price("NSW1", day, [price] * 288)
        market.price("VIC1", day, [period["VIC1", "Price"]] * 288)
    units = ",".join(str(week.decimal(each)) for each in ("The holder's units", "Total units"))
    tables = INPUTS | {
        "interconnectors": [LINKS, f"LINK,VIC1,NSW1,2025-07-01,,{period['s']}"],
        "flows": [FLOWS, *(f"{day},,LINK,{period['F']},{period['L']}" for day in DAYS)],
        "residue_units": [UNITS, f"TRADECO,VIC1,NSW1,2026-10-01,,{units}"],
    }
    texts = market.files() | {f"{name}.csv": "\n".join(rows) for name, rows in tables.items()}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    set_clock("2026-11-15T09:00")
    load(tmp_path)

    found = lines(bill())
    for label, who, line in (
        ("The holder's part", "TRADECO", "inter_regional_residue"),
        ("The TNSP's part", "NSW1GRID", "inter_regional_residue"),
        ("The TNSP's negative residue", "NSW1GRID", "negative_residue"),
    ):
        week.check({label: float(found[who][line])})
    words, printed = week.session()
    monkeypatch.setattr(residue.startup, "setup_django", lambda: None)
    with chdir(tmp_path):
        residue.run(arguments.parse(words))
    assert capsys.readouterr().out == printed
