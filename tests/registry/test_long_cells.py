"""Cells and lines of a million characters. Work that grew by their square would never end."""

from contextlib import suppress

import pytest

from registry.core.files import cells, tables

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
