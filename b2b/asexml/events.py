"""aseXML events: how every acknowledgement and response says what happened."""

import re
from dataclasses import dataclass
from enum import IntEnum

from lxml.builder import E

from xsd.parsing import Element, parse

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_xml_text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


class Code(IntEnum):
    SUCCESS = 0
    NOT_WELL_FORMED = 1
    SCHEMA_INVALID = 2
    NOT_IN_GROUP = 3
    VERSION_UNSUPPORTED = 4
    CANNOT_UNZIP = 5
    TOO_BIG = 6
    HEADER_MISMATCH = 7
    WRONG_MARKET = 8
    UNKNOWN_GROUP = 9
    DUPLICATE = 10
    UNAVAILABLE = 100
    DATABASE_ERROR = 102
    NOT_FOUND = 200
    DATA_MISSING = 201
    DATA_INVALID = 202
    UNKNOWN_INITIATING_ID = 206
    UNEXPECTED = 999
    SUBTYPE_MISFITS = 1910
    ORDER_NUMBER_REUSED = 1914
    TOO_LATE = 1917
    NOT_RESPONSIBLE = 1923
    BAD_CHECKSUM = 1924
    METER_DATA_FORMAT = 1925
    NOT_ENTITLED = 1932
    NOTHING_TO_CANCEL = 1937


@dataclass(frozen=True)
class Event:
    code: int
    explanation: str = ""
    severity: str = "Error"
    key_info: str = ""

    @property
    def category(self) -> str:
        if 0 < self.code < 100:
            return "Message"
        return "Processing" if 100 <= self.code < 200 else "Application"

    def element(self) -> Element:
        parts = {"KeyInfo": self.key_info, "Explanation": self.explanation}
        return E.Event(
            {"class": self.category, "severity": self.severity},
            E.Code(str(int(self.code))),
            *(E(name, as_xml_text(text)) for name, text in parts.items() if text),
        )


SUCCESS = Event(Code.SUCCESS, "Success", "Information")


def fatal(code: Code, explanation: str) -> Event:
    return Event(code, explanation, "Fatal")


def warning(explanation: str) -> Event:
    return Event(Code.SUCCESS, explanation, "Warning")


def first_in(reply: bytes) -> Event:
    """The first event of a reply that we wrote."""
    (code,) = parse(reply).xpath("(//Code)[1]")
    return Event(int(code.text), code.getparent().findtext("Explanation") or "", "Fatal")
