"""The worked examples in the page on analysing a run are what the code gives."""

import re
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from msats.settlement.analysis import ufe_sources, ufe_trends
from msats.settlement.reports import input_files
from tests.support import results
from tests.support.markets import FACTORY, open_example, settle
from tests.support.paths import manual

PAGE = " ".join(manual("analysis.md").split())


def figures(words):
    """The page's numbers at each # in these words."""
    found = re.search(re.escape(words).replace(r"\#", r"(-?[\d.]*\d)"), PAGE)
    return [Decimal(each) for each in found.groups()]


@pytest.mark.slow
def test_recomputing_one_period_from_a_download(db, tmp_path):
    open_example("2026-11-12")
    for sheet in input_files.sheets(settle("2026-11-08"), "RETAILB"):
        sheet.write(tmp_path)

    def cell(file, column, **key):
        (row,) = (row for row in results.rows(tmp_path / file) if key.items() <= row.items())
        return Decimal(row[column])

    times = "\N{MULTIPLICATION SIGN}"
    reading, dlf, subtracted, ce = figures(f"CE = # {times} # - # = # kWh")
    factor, ufea = figures(f"UFEA = {ce} {times} # = # kWh")
    tlf, price, amount = figures(f"({ce} - {-ufea}) / 1000 {times} # {times} # = # dollars")
    assert ce == reading * dlf - subtracted
    assert ufea == round(ce * factor, 3)
    assert amount == (ce + ufea) / 1000 * tlf * price

    assert [reading, dlf, subtracted, tlf, price, amount] == [
        cell("readings.csv", "period_100", nmi=FACTORY, flow="consumed"),
        cell("readings.csv", "dlf", nmi=FACTORY, flow="consumed"),
        cell("readings.csv", "period_100", nmi=FACTORY, flow="subtracted"),
        cell("nodes.csv", "tlf"),
        cell("energy.csv", "rrp", period="100"),
        cell("energy.csv", "amount", period="100"),
    ]
    published = cell("local_areas.csv", "ufe_factor", period="100", local_area="NORTH")
    assert factor == round(published, 8)


def test_a_week_that_is_unlike_the_others():
    percents = [float(each) for each in figures("five weeks of #%, #%, #%, #% and #%")]
    median, _, limit = map(
        float, figures("median is # and MAD is #, so a week is flagged if it is more than # from")
    )

    def flag(percent):
        week = ufe_trends.Week(
            "NORTH", date.min, 7, [], 0, 0, percent, ufe_trends.DEFAULT_BENCHMARK
        )
        return ufe_trends._outlier(week, percents)

    assert [flag(each) for each in percents] == ["", "", "", "", "unlike its other weeks"]
    assert flag(median + limit) and not flag(median + limit - 0.01)


def test_ufe_that_follows_load():
    *energy, share, fit = figures(
        "loads of # and # MWh, and UFE of # and # MWh, give a share of #% and a fit of #%"
    )
    area = ufe_sources._Area()
    area.add_day(ufe=np.array(energy[2:], float), load=np.array(energy[:2], float))
    ((source, _, evidence),) = area.findings()
    assert source == "loss factors"
    assert f"at {share}% of it" in evidence and f"fits {fit}%" in evidence
