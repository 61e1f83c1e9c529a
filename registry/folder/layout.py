"""The market folder's files and columns, and how each cell is read and written."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from registry import codes, nmi
from registry.draft import Table
from registry.files import cells
from registry.market_time import BEGINNING, OPEN
from registry.models import Datastream, LossFactor, Meter, Nmi, Node, Participant, Role
from registry.problems import quoted

# Takes a cell's text, and whether the file may use decimal commas.
Parser = Callable[[str, bool], Any]


@dataclass(frozen=True)
class File:
    name: str
    table: Table
    # In the order written. Those after `optional_from` are extras that a file need not have.
    columns: dict[str, Parser]
    optional_from: int

    def may_be_blank(self, column: str) -> bool:
        if column in ("from_date", "to_date"):
            return column == "to_date" or self.table is Participant
        field = self.table._meta.get_field(column)
        return bool(getattr(field, "blank", False)) or self.blank(column) is False

    def blank(self, column: str) -> Any:
        """What an empty cell means."""
        return {"from_date": BEGINNING, "to_date": OPEN, **self.table.defaults()}.get(column)

    @property
    def required(self) -> list[str]:
        """The columns that a file must have. Without `to_date`, every row would seem open."""
        listed = list(self.columns)[: self.optional_from]
        return [each for each in listed if each == "to_date" or not self.may_be_blank(each)]


def _code(pattern: str, needs: str) -> Parser:
    def parse(text: str, _: bool) -> str:
        cells.check_not_scientific(text)
        if not re.fullmatch(pattern, text.upper()):
            raise ValueError(f"{quoted(text)} is not {needs}")
        return text.upper()

    return parse


def _one_of(allowed: Collection[str]) -> Parser:
    def parse(text: str, _: bool) -> str:
        if text.upper() in allowed:
            return text.upper()
        near = get_close_matches(text.upper(), allowed, n=1)
        hint = f"; did you mean {near[0]}?" if near else ""
        raise ValueError(f"{quoted(text)} is not one of {', '.join(allowed)}{hint}")

    return parse


def _several_of(allowed: Collection[str]) -> Parser:
    one = _one_of(allowed)
    return lambda text, _: sorted({one(word, False) for word in text.split()})


def _text(limit: int) -> Parser:
    def parse(text: str, _: bool) -> str:
        text = cells.undefuse(text)
        if len(text) > limit:
            raise ValueError(f"{quoted(text)} is longer than {limit} characters")
        if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text):
            raise ValueError(f"{quoted(text)} holds a control character")
        return text

    return parse


def _serial(text: str, _: bool) -> str:
    cells.check_not_scientific(text)
    return str(_text(12)(text, False))


def _date(text: str, _: bool) -> date:
    return cells.parse_date(text)


def _flag(text: str, _: bool) -> bool:
    if text.upper() not in ("Y", "YES", "TRUE", "N", "NO", "FALSE"):
        raise ValueError(f"{quoted(text)} is not Y or N")
    return text.upper()[0] in "YT"


def _loss_factor(text: str, decimal_comma: bool) -> Decimal:
    factor = cells.parse_number(text, places=codes.LOSS_FACTOR_PLACES, decimal_comma=decimal_comma)
    if not 0 < factor < 10:
        raise ValueError(f"{quoted(text)} is not a loss factor, which is above 0 and below 10")
    return factor


def _daily_load(text: str, decimal_comma: bool) -> Decimal:
    return cells.parse_number(text, places=3, decimal_comma=decimal_comma)


def _abn(text: str, _: bool) -> str:
    return str(_code(r"[0-9]{11}", "an ABN of 11 digits")(text.replace(" ", ""), False))


_NMI = _code(nmi.PATTERN.pattern, "an NMI, which is ten digits or capitals without I and O")
_PARTICIPANT = _code(r"[A-Z0-9]{1,10}", "a participant ID of up to 10 letters and digits")
_TNI = _code(r"[A-Z0-9]{1,4}", "a TNI of up to 4 letters and digits")
_DLF_CODE = _code(r"[A-Z0-9]{1,4}", "a DLF code of up to 4 letters and digits")
_DATES = {"from_date": _date, "to_date": _date}


def _file(name: str, table: Table, columns: dict[str, Parser], **optional: Parser) -> File:
    return File(name, table, columns | optional, len(columns))


FILES = (
    _file(
        "participants.csv",
        Participant,
        {
            "participant_id": _PARTICIPANT,
            "name": _text(200),
            "categories": _several_of(codes.CATEGORIES),
        },
        abn=_abn,
        **_DATES,
        meter_types=_several_of(codes.INSTALL_TYPES),
        suspended=_several_of(codes.CATEGORIES),
    ),
    _file(
        "nodes.csv",
        Node,
        {
            "tni": _TNI,
            "region": _one_of(codes.REGIONS),
            "local_area": _text(40),
            **_DATES,
            "tlf": _loss_factor,
            "tlf_sent_out": _loss_factor,
        },
        virtual=_flag,
        description=_text(200),
    ),
    _file(
        "loss_factors.csv",
        LossFactor,
        {"dlf_code": _DLF_CODE, **_DATES, "dlf": _loss_factor},
        description=_text(200),
    ),
    _file(
        "nmis.csv",
        Nmi,
        {
            "nmi": _NMI,
            **_DATES,
            "jurisdiction": _one_of(codes.JURISDICTIONS),
            "classification": _one_of(codes.CLASSIFICATIONS),
            "status": _one_of(codes.NMI_STATUSES),
            "tni": _TNI,
            "tni2": _TNI,
            "dlf_code": _DLF_CODE,
            "parent_nmi": _NMI,
            "premises_nmi": _NMI,
        },
        customer_class=_one_of(codes.CUSTOMER_CLASSES),
        embedded_network=_text(10),
        scheduled=_flag,
        saps=_flag,
    ),
    _file(
        "meters.csv",
        Meter,
        {"nmi": _NMI, "serial": _serial, **_DATES, "install_type": _one_of(codes.INSTALL_TYPES)},
    ),
    _file(
        "roles.csv",
        Role,
        {"nmi": _NMI, "role": _one_of(codes.ROLES), "participant_id": _PARTICIPANT, **_DATES},
    ),
    _file(
        "datastreams.csv",
        Datastream,
        {
            "nmi": _NMI,
            "suffix": _code(r"[A-Z0-9]{2}", "a suffix of two letters or digits"),
            **_DATES,
            "type": _one_of(codes.DATASTREAM_TYPES),
            "status": _one_of(codes.DATASTREAM_STATUSES),
        },
        profile=_text(10),
        average_daily_load=_daily_load,
    ),
)


def cell(value: Any) -> str:
    """A stored value as the text that reads back to it."""
    match value:
        case None:
            return ""
        case bool():
            return "Y" if value else "N"
        case date():
            return "" if value in (BEGINNING, OPEN) else value.isoformat()
        case Decimal():
            return cells.plain_number(value)
        case list():
            return " ".join(value)
    return cells.defuse(value)
