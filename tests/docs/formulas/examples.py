"""Reads the worked examples in the manual's pages on settlement and billing.

An example is the text under a heading that begins "Example". Its inputs and its figures are in
tables. A cell is named by the first cell of its row, with its column's heading unless that column
is the last. A "Working" column holds the arithmetic, which `test_pages` does.
"""

import csv
import re
from decimal import Decimal

import pytest

from tests.msats.billing.manual_examples import files_in
from tests.support.paths import manual

WORKING = "Working"


def sections(page):
    """The text under each heading, in order."""
    _, *parts = re.split(r"^#+ (.*)\n", manual(page), flags=re.MULTILINE)
    return list(zip(parts[::2], parts[1::2], strict=True))


def table_rows(text):
    """The rows of every table, each with its cells by their headings."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        lines = table.replace("`", "").splitlines()
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        yield from (dict(zip(header, row, strict=True)) for row in rows)


def number(cell):
    """Without its unit, so that "$1,200.50" is 1200.50 and "3.65%" is 3.65."""
    return Decimal(re.sub(r"[$,%]| \w+$", "", cell.replace("\N{MINUS SIGN}", "-")))


class Example:
    """Notes which cells a test has used, so that no figure can stand on the page unchecked."""

    def __init__(self, page, heading):
        self.body = dict(sections(page))[heading]
        self._cells, self._last_columns = {}, {}
        for row in table_rows(self.body):
            (_, label), *others = row.items()
            assert label not in self._last_columns, f"{heading} has two rows for {label}"
            self._last_columns[label] = others[-1][0]
            self._cells |= {(label, name): cell for name, cell in others if name != WORKING}
        self.unused = set(self._cells)

    def labels(self, column):
        """The rows that have a column."""
        return [label for label, name in self._cells if name == column]

    def text(self, key):
        key = key if isinstance(key, tuple) else (key, self._last_columns[key])
        self.unused.discard(key)
        return self._cells[key]

    def decimal(self, key):
        return number(self.text(key))

    def __getitem__(self, key):
        return float(self.decimal(key))

    def rows(self, name):
        """The rows of one of the example's CSV files."""
        return list(csv.DictReader(files_in(self.body)[f"{name}.csv"].splitlines()))

    def check(self, found):
        """The page must show what the product found."""
        for key, value in found.items():
            if isinstance(value, str):
                assert self.text(key) == value, key
            else:
                assert self[key] == pytest.approx(float(value), rel=0, abs=1e-6), key

    def session(self):
        """The arguments of the command that the example shows, and what the command prints."""
        ((command, printed),) = re.findall(
            r"```console\n\$ msats (.*?)\n(.*?)```", self.body, re.DOTALL
        )
        return command.split(), printed
