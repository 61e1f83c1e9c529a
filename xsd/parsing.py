"""Parses untrusted XML: no DOCTYPE, so no entities; no network; bounded depth."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from lxml import etree

MAX_DEPTH = 40
_CHUNK = 4096

Element = etree._Element


@dataclass(frozen=True)
class Fault:
    line: int
    message: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}"


class NotWellFormed(Exception):
    def __init__(self, line: int, message: str) -> None:
        self.fault = Fault(line, message)
        super().__init__(str(self.fault))


class _RootReached(Exception):
    pass


class _Prolog:
    """Stops the parser at a DOCTYPE or the root, before any entity can be declared."""

    def doctype(self, *_: object) -> None:
        raise NotWellFormed(1, "a DOCTYPE is not allowed")

    def start(self, *_: object) -> None:
        raise _RootReached

    def close(self) -> None:
        pass


def parse(content: bytes) -> Element:
    """The root element, in any encoding that the document declares. Callers limit the size."""
    if not content.strip():
        raise NotWellFormed(1, "there is no XML, only empty input")
    too_deep = f"elements nest more than {MAX_DEPTH} deep"
    options: dict[str, Any] = {"resolve_entities": False, "no_network": True, "load_dtd": False}
    try:
        with suppress(_RootReached):
            prolog_parser = etree.XMLParser(target=cast(Any, _Prolog()), **options)
            for start in range(0, len(content), _CHUNK):
                prolog_parser.feed(content[start : start + _CHUNK])
            prolog_parser.close()
        # huge_tree lets meter data pass 10,000,000 bytes. Comments go so that text stays whole.
        parser = etree.XMLParser(huge_tree=True, remove_comments=True, remove_pis=True, **options)
        root: Element = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        why = too_deep if "Excessive depth" in error.msg else f"not well-formed XML: {error.msg}"
        raise NotWellFormed(error.lineno or 1, why) from error
    if deep := root.xpath(f"({'/*' * (MAX_DEPTH + 1)})[1]"):
        raise NotWellFormed(deep[0].sourceline, too_deep)
    return root


def to_date(text: str | None) -> date | None:
    """The day that an xs:date names, whatever its time zone. None if Python has no such day."""
    with suppress(ValueError):
        if text and re.match(r"\d{4}-", text):
            return date.fromisoformat(text[:10])
    return None


def as_text(content: bytes) -> str:
    """A document for people to read, whether or not it is well formed."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    is_latin = re.match(
        rb"<\?xml[^>]*encoding=.(?:ISO-8859-1|windows-1252)", content, re.IGNORECASE
    )
    return content.decode("cp1252" if is_latin else "utf-8-sig", "replace")
