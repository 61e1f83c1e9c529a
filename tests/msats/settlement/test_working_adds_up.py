"""The figures that a working shows multiply out to the amount that it shows."""

import re
from argparse import Namespace
from datetime import date

import pytest

from msats.cli import explain as command
from tests.msats.billing import manual_examples
from tests.support import files, weeks
from tests.support.markets import BULK, FACTORY, SITE, load_files, load_rows, settle
from tests.support.pages import words
from tests.support.weeks import SOUTHERN, SUNDAY

_NUMBER = r"-?\$?[\d,]*\.?\d+"


def read(figure):
    return float(re.sub("[$,]|kWh|/MWh", "", figure))


def multiplied_out(detail):
    """Works out text such as `-2 kWh x 1.02 x $100/MWh, plus 1 kWh x ($90 - $60)/MWh`."""
    total = 0
    for term in detail.split(": ")[1].split("/MWh")[:-1]:
        product = 1 / 1000
        for factor in term.split(" x "):
            first, *less = map(read, re.findall(_NUMBER, factor))
            product *= first - sum(less)
        total += product
    return total


def vary(nmi, suffix, morning, afternoon):
    record = files.day(
        [morning] * 144 + [afternoon] * 144, on="20261108", tail="A,,,20261115000000,"
    )
    return files.stream(nmi, suffix), record


@pytest.mark.slow
def test_a_whole_days_figures_give_its_amount(db, capsys, admin_client):
    weeks.open_week()
    manual_examples.load("demand-response.md")
    prices = [20] * 144 + [300] * 73 + [900] * 71
    rows = (
        f"NSW1,{end},0,{rrp},TRADE"
        for end, rrp in zip(files.period_ends(SUNDAY), prices, strict=True)
    )
    readings = *vary(FACTORY, "E1", 100, 700), *vary(SITE, "B1", 3000, 0)
    load_files(
        {"p.csv": files.price_and_demand() + "\n".join(rows), "r.csv": files.nem12(*readings)}
    )
    weeks.load_tables(fees=["fee,from_date,to_date,basis,rate", "Customers,2026-07-01,,ACE,0.5"])
    load_rows(
        nodes="NAAA,NSW1,NORTH,2025-07-01,,1.02,0.9",
        roles=[f"{point},LR,RETAILC,2025-07-01," for point in (BULK, "4103000002")],
    )
    run, differenced = weeks.bill(), settle(SUNDAY, method="differencing")

    def printed(nmi, case=run, period=None):
        asked = {"nmi": nmi, "day": date.fromisoformat(SUNDAY), "period": period}
        command.run(Namespace(**asked, run=case.pk, json=False))
        lines = capsys.readouterr().out.split("\n\n")[1].splitlines()
        steps = (re.split(r"  +", line) for line in lines)
        return {
            name: ("".join(figure), detail.split(" (NER")[0]) for name, *figure, detail in steps
        }

    with pytest.MonkeyPatch.context() as wide:
        wide.setenv("COLUMNS", "1000")
        factory, site, southern = map(printed, (FACTORY, SITE, SOUTHERN))
        balance, period = printed(BULK, differenced), printed(SOUTHERN, period=218)
    for figure, detail in (
        *(each["Amount"] for each in (factory, site, southern, balance, period)),
        *(factory["Fees"], site["Fees"]),
    ):
        assert multiplied_out(detail) == pytest.approx(read(figure), abs=0.001), detail
    # The FRMP pays: (0.105 MWh x $240 + 0.229 MWh x $840) x 0.98.
    figure, detail = southern["Demand response"]
    assert [-read(figure), multiplied_out(detail)] == pytest.approx([213.2088] * 2, abs=0.001)

    ce, ufea, tlf, price, amount = (
        read(factory[name][0]) for name in ("CE", "UFE share", "TLF", "Price", "Amount")
    )
    assert (ce + ufea) / 1000 * tlf * price == pytest.approx(amount, abs=0.001)
    assert ce * read(factory["UFE share"][1].split()[-1]) == pytest.approx(ufea, abs=0.001)
    # The site sends out more than it takes in the morning, so no one TLF or price would do.
    assert site["TLF"][0] == site["Price"][0] == "" and ", plus " in site["Amount"][1]
    page = words(admin_client.get(f"/admin/market/explain/{run.pk}/{FACTORY}/{SUNDAY}/"))
    assert factory["Amount"][1] in page and factory["Price"][0] in page
