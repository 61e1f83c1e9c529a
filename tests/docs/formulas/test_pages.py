"""Every formula has an example, every example has a test, and an example's arithmetic is right."""

import math
import re
from itertools import pairwise
from pathlib import Path

import pytest

from tests.docs.formulas.examples import WORKING, number, sections, table_rows
from tests.support.paths import ROOT

PAGES = sorted(
    page.name
    for folder in ("settlement", "billing")
    for page in (ROOT / "docs/reference" / folder).glob("*.md")
    # Its examples are in prose, and `test_analysis_page` checks them.
    if page.name != "analysis.md"
)
each_page = pytest.mark.parametrize("page", PAGES)
_AS_PYTHON = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{SUPERSCRIPT TWO}": "**2",
    "\N{SQUARE ROOT}": "sqrt",
}


def examples(page):
    return {heading: text for heading, text in sections(page) if heading.startswith("Example")}


def worked_out(working):
    expression = re.sub(r",(?=\d)", "", working).translate(str.maketrans(_AS_PYTHON))
    return eval(expression, {"__builtins__": {"min": min, "max": max, "sqrt": math.sqrt}})


@each_page
def test_an_example_comes_straight_after_each_formula(page):
    for (heading, text), (following, _) in pairwise([*sections(page), ("The end", "")]):
        assert "```text" not in text or following in examples(page), heading


@each_page
def test_some_test_opens_each_example(page):
    tests = "".join(each.read_text() for each in Path(__file__).parent.glob("test_*.py"))
    assert [each for each in examples(page) if f'example("{page}", "{each}")' not in tests] == []


@each_page
def test_each_working_comes_to_its_result(page):
    for text in examples(page).values():
        for row in (each for each in table_rows(text) if each.get(WORKING)):
            is_in_cents = re.search(r"\$.*\.\d\d$", row["Result"])
            found = round(worked_out(row[WORKING]), 2 if is_in_cents else 6)
            assert found == float(number(row["Result"])), row
