"""Reads AEMO's PRICE_AND_DEMAND files and the MMS DISPATCHPRICE and TRADINGPRICE tables."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from registry import codes
from registry.core.errors import Report, quoted
from registry.core.files import cells, tables
from registry.core.files.sources import Source
from registry.core.files.tables import Header

_LOAD = "DISPATCHLOAD"
_MMS_TABLES = {
    ("DISPATCH", "PRICE"): "DISPATCHPRICE",
    ("TRADING", "PRICE"): "TRADINGPRICE",
    ("DISPATCH", "UNIT_SOLUTION"): _LOAD,
}
_MMS_HEADING = re.compile(r'(?:^|\r)"?I"? *([,;\t]) *"?\w+"? *\1', re.MULTILINE)
_PLAIN_COLUMNS = {"region", "settlementdate", "rrp"}
# The Snowy region was abolished in 2008, and is in the files before then.
_REGIONS = (*codes.REGIONS, "SNOWY1")


class PriceRow(NamedTuple):
    source: str
    region: str
    ends_at: datetime
    rrp: Decimal
    where: str


def _plain_header(source: Source) -> Header | None:
    return tables.find_header(source, lambda names: int(set(names) >= _PLAIN_COLUMNS))


def looks_like_prices(source: Source) -> bool:
    return bool(_MMS_HEADING.search(source.head()) or _plain_header(source))


def read(
    source: Source,
    report: Report,
    on_dispatch: Callable[[str, dict[str, str], bool], None] = lambda *_: None,
) -> Iterator[PriceRow]:
    """Each price that counts. Rows for interventions, and forecasts, do not.

    `on_dispatch` is given each row of the two dispatch tables, and may raise ValueError.
    """
    found, errors = False, report.error_count
    for kind, line, row, decimal_comma in _rows(source, report):
        if row.get("intervention") == "1":
            continue
        if kind == _LOAD:
            found = True
            _pass_on(partial(on_dispatch, kind, row, decimal_comma), source.at(line), report)
            continue
        if (period_type := row.get("periodtype", "TRADE").upper()) != "TRADE":
            message = f"PERIODTYPE is {quoted(period_type)}, not TRADE, so the row is left out"
            report.warn(source.at(line), message, kind="period types")
            continue
        column = "regionid" if "regionid" in row else "region"
        try:
            if row.get("intervention", "0") != "0":
                raise ValueError(f"{quoted(row[column := 'intervention'])} is not 0 or 1")
            if (region := row[column].upper()) not in _REGIONS:
                raise ValueError(f"{quoted(row[column])} is not one of {', '.join(codes.REGIONS)}")
            ends_at = cells.parse_time(row[column := "settlementdate"])
            if ends_at.minute % 5 or ends_at.second or not 1998 <= ends_at.year < 3000:
                raise ValueError(f"{quoted(row[column])} is not the end of a five-minute interval")
            rrp = cells.parse_number(row[column := "rrp"], places=8, decimal_comma=decimal_comma)
            if abs(rrp) >= 10**7:
                raise ValueError(f"{quoted(row[column])} is too large for a price")
        except ValueError as error:
            report.error(f"{source.at(line)}, column {column.upper()}", str(error))
        else:
            found = True
            if kind == "DISPATCHPRICE":
                _pass_on(partial(on_dispatch, kind, row, decimal_comma), source.at(line), report)
            yield PriceRow(kind, region, ends_at, rrp, source.at(line))
    if not found and report.error_count == errors:
        report.warn(source.name, "holds no prices")


def _pass_on(take: Callable[[], None], where: str, report: Report) -> None:
    try:
        take()
    except ValueError as error:
        report.error(where, str(error))


def _rows(source: Source, report: Report) -> Iterator[tuple[str, int, dict[str, str], bool]]:
    mms = _MMS_HEADING.search(source.head())
    header = Header(0, mms[1], []) if mms else _plain_header(source)
    assert header
    kind, names = None if mms else "PRICE_AND_DEMAND", header.names
    needed = ("", "", "")
    for line, row in tables.rows(source, header.delimiter, after=header.line):
        if mms and row[0] == "I":
            kind = _MMS_TABLES.get((*map(str.upper, row), "", "")[1:3])  # type: ignore[arg-type]
            names = [tables.column_name(name) for name in row]
            needed = (
                ("duid", "settlementdate", "raisereg")
                if kind == _LOAD
                else ("regionid", "settlementdate", "rrp")
            )
            if kind and not set(needed) <= set(names):
                report.error(
                    source.at(line),
                    "needs the columns {}, {} and {}".format(*map(str.upper, needed)),
                )
                kind = None
        elif kind and (not mms or row[0] == "D"):
            if [tables.column_name(cell) for cell in row[:3]] == names[:3]:
                continue  # Files that were joined end to end repeat the header.
            width = max(index for index, name in enumerate(names, 1) if name)
            # A row cut short may have lost the end of its price, and a long one has shifted.
            if any(row[width:]) or len(row) < (names.index(needed[-1]) + 2 if mms else width):
                report.error(source.at(line), f"has {len(row)} fields; its header has {width}")
            else:
                yield kind, line, dict(zip(names, row, strict=False)), header.delimiter == ";"
