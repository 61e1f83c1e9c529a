"""Cells and lines of a million characters. Work that grew by their square would never end."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from unittest import mock

import pytest

from registry.core.errors import Report
from registry.core.files import cells, tables
from registry.market_folder import reader
from registry.models import Meter
from registry.timelines.draft import Draft, Edit
from tests.support.markets import SITE

RUNS = ["1", " ", "t", " t", "1,", ",000", "'", '"', '" ', ' "', ', "', "-", "1:", " 1:11"]


@pytest.mark.parametrize("run", RUNS)
def test_a_long_cell_is_refused(run):
    text = "1" + run * (1_000_000 // len(run)) + ":x"
    for parse in (cells.parse_date, cells.parse_time):
        with pytest.raises(ValueError, match="is not a market time"):
            parse(text)
    with pytest.raises(ValueError, match="is not a number"):
        cells.parse_number(text, places=2, decimal_comma=False)
    with suppress(ValueError):
        cells.check_not_scientific(text)
    assert cells.undefuse(cells.defuse(text[1:])) == text[1:]


@pytest.mark.parametrize("run", [" ", '"', '" ', ',"" ', "-", " ,"])
def test_a_long_line_is_read(run):
    line = '"a" ' + run * (500_000 // len(run)) + "x"
    assert tables.column_name(line).endswith("x")
    assert next(tables._unpadded([line], ",")).endswith("x")


@pytest.mark.parametrize("text", ["2026-11-08T09:30", "8/11/2026   9:30 am", "8 Oct 2026 t 09:30"])
def test_a_date_and_its_time_may_be_parted_by_spaces_or_a_t(text):
    assert f"{cells.parse_time(text):%d %H:%M}" == "08 09:30"


def meter(serial, last="9999-12-31", first="2026-01-01", **values):
    days = {"from_date": date.fromisoformat(first), "to_date": date.fromisoformat(last)}
    return Edit(table=Meter, key=(SITE, serial), values=values, origin=last, **days)


def test_a_row_that_is_repeated_is_compared_once_each_time(monkeypatch):
    comparisons, report = mock.Mock(wraps=reader._disagree), Report()
    monkeypatch.setattr(reader, "_disagree", comparisons)
    rows = [meter("M", "2026-03-31", status="C")] * 100 + [meter("M", "2026-06-30", status="C")]
    reader.check_overlaps([*rows, meter("M", first="2026-05-01", status="R")], report)
    assert comparisons.call_count == 101
    assert ["overlaps 2026-06-30" in each.message for each in report.errors] == [True]


def test_another_meter_does_not_copy_an_nmis_others(market):
    draft = Draft()
    draft.fetch(Meter, [SITE, "4103000098", "4103000099"])
    held = draft.lines(Meter, SITE)
    draft.put(meter("NEW"), {})
    assert draft.lines(Meter, SITE) is held
    # Those with no meter begin with one empty mapping between them.
    draft.put(replace(meter("NEW"), key=("4103000098", "NEW")), {})
    assert not draft.lines(Meter, "4103000099")


@pytest.mark.parametrize("page", ["registry/nmi", "b2b/message", "auth/user"])
def test_a_search_of_very_many_words_is_refused(admin_client, page):
    assert "at most 200 characters" in admin_client.get(f"/admin/{page}/?q={'a+' * 101}").text
