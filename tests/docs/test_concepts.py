"""The figures and dates in the page of concepts are those of the tutorials' market."""

import re
from datetime import date
from decimal import Decimal

import pytest

from msats.billing.calendar.timetable import Timetable
from tests.support import results
from tests.support.markets import open_example, settle, write_files
from tests.support.paths import manual

PAGE = " ".join(manual("market.md").replace("−", "-").split())  # noqa: RUF001


def figure(pattern):
    """The page's number at the # in these words."""
    (found,) = re.findall(re.escape(pattern).replace(r"\#", r"(-?\$?[\d,.]*\d)"), PAGE)
    return Decimal(re.sub("[$,]", "", found))


@pytest.mark.slow
def test_one_period_from_meter_to_dollars(db, tmp_path):
    open_example("2026-11-12")
    write_files(settle("2026-11-08"), tmp_path)

    def first(file, **key):
        return next(row for row in results.rows(tmp_path / file) if key.items() <= row.items())

    def kwh(row, *columns):
        return [Decimal(row[f"{each}_mwh"]) * 1000 for each in columns]

    retailer = first("energy.csv", participant_id="RETAILB")
    assert kwh(retailer, "ce", "ufea", "ace") == [
        figure("after the DLF | # kWh"),
        figure("Share of unaccounted-for energy | # kWh"),
        figure("(ACE) | # kWh"),
    ]
    assert [Decimal(retailer[each]) for each in ("amount", "tlf", "rrp")] == [
        figure("| Amount | # |"),
        figure("The TLF is #,"),
        figure("the price is # a MWh"),
    ]

    dlf = figure("the DLF is # |")
    premises = first("premises.csv", nmi="4103000005")
    assert Decimal(premises["consumed_kwh"]) == figure("The main meter reads # kWh")
    assert kwh(retailer, "ce") == [figure("- 100 = # kWh") * dlf]
    battery = first("energy.csv", participant_id="FLEXCO")
    assert kwh(battery, "asoe") == [figure("the battery's # kWh") * dlf]

    assert kwh(
        first("local_areas.csv", local_area="NORTH"), "tme", "ddme", "adme", "ufe", "admela"
    ) == [
        -figure(each)
        for each in (
            *("# kWh enter (TME)", "# kWh cross", "# kWh are metered", "# kWh are left"),
            "NORTH's customers consumed # kWh",
        )
    ]
    assert kwh(retailer, "ufea") == [-figure("of the 60 kWh, which is # kWh")]


def test_the_timetable(db):
    steps = ("preliminary", "final", "payment", "revision0", "revision1", "revision2")
    due = [Timetable().due(each, date(2026, 11, 8)) for each in steps]
    shown = re.findall(r"^ +(\w+ \w+) : ", manual("market.md"), re.MULTILINE)
    assert shown == [f"{day:%-d %B}" if day.year == 2026 else f"{day:%B %Y}" for day in due]
