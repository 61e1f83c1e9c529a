"""Parses untrusted XML: no DOCTYPE, so no entities; no network; bounded depth."""

import codecs
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import IO, Any, cast

from lxml import etree

MAX_DEPTH = 40
_CHUNK, _STREAMED_CHUNK = 4096, 128 * 1024
_TOO_DEEP = f"elements nest more than {MAX_DEPTH} deep"
_NOTHING_OUTSIDE: dict[str, Any] = {
    "resolve_entities": False,
    "no_network": True,
    "load_dtd": False,
}
# huge_tree lets meter data pass 10,000,000 bytes. Comments go so that text stays whole.
_OPTIONS = {"huge_tree": True, "remove_comments": True, "remove_pis": True, **_NOTHING_OUTSIDE}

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
    with _naming_faults():
        _refuse_doctype(content[start : start + _CHUNK] for start in range(0, len(content), _CHUNK))
        root: Element = etree.fromstring(content, etree.XMLParser(**_OPTIONS))
    if deep := root.xpath(f"({'/*' * (MAX_DEPTH + 1)})[1]"):
        raise NotWellFormed(deep[0].sourceline, _TOO_DEEP)
    return root


def stream(file: IO[bytes], tags: Collection[str], *, max_gap: int) -> Iterator[list[Element]]:
    """The elements with these tags as each ends, some at a time, from a file of any size.

    Each is emptied and dropped once its batch has been used, so memory stays bounded. `max_gap` is
    the most bytes that may pass with none ending.
    """
    with _naming_faults():
        _refuse_doctype(iter(partial(file.read, _CHUNK), b""))
        file.seek(0)
        parser = etree.XMLPullParser(("end",), tag=list(tags), **_OPTIONS)
        gap, line = 0, 1
        while chunk := file.read(_STREAMED_CHUNK):
            parser.feed(chunk)
            ended = [cast(Element, element) for _, element in parser.read_events()]
            gap = 0 if ended else gap + len(chunk)
            if gap > max_gap:
                raise NotWellFormed(line, f"what follows is one part of over {max_gap:,} bytes")
            if ended:
                line = ended[-1].sourceline or line
                yield ended
            for element in ended:
                element.clear(keep_tail=True)
                # The parser may still be adding to the text after it, so it goes with the next.
                before = element.getprevious()
                if before is not None and before.tag == element.tag:
                    cast(Element, element.getparent()).remove(before)
        parser.close()
        yield [cast(Element, element) for _, element in parser.read_events()]


def _refuse_doctype(chunks: Iterable[bytes]) -> None:
    with suppress(_RootReached):
        prolog_parser = etree.XMLParser(target=cast(Any, _Prolog()), **_NOTHING_OUTSIDE)
        for chunk in chunks:
            prolog_parser.feed(chunk)
        prolog_parser.close()


@contextmanager
def _naming_faults() -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        why = _TOO_DEEP if "Excessive depth" in error.msg else f"not well-formed XML: {error.msg}"
        raise NotWellFormed(error.lineno or 1, why) from error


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
