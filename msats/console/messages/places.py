"""Finds the place in a message that an event is about.

The parser's faults cite a line, and those of meter data cite a line of the CSV. Any other is put
at the element that its code or its explanation names, or failing that at its transaction.
"""

import re
from functools import cached_property
from typing import NamedTuple

from b2b.asexml.events import Code
from msats.cats.asexml.event_codes import CatsCode
from msats.console.messages.documents import Document
from xsd.parsing import Element

_CITED = re.compile("(?:(CSV[A-Za-z]+), )?line ([0-9]{1,9}): ")
_IN_HEADER: dict[int, str] = {
    Code.WRONG_MARKET: "Market",
    Code.UNKNOWN_GROUP: "TransactionGroup",
    Code.DUPLICATE: "MessageID",
}
_HEADER_WORDS = {
    "From is": "From",
    "The sender is": "From",
    "To is": "To",
    "The group is": "TransactionGroup",
}
_ELEMENTS: dict[int, tuple[str, ...]] = {
    CatsCode.DATE_OUT_OF_RANGE: ("ProposedDate", "ActualChangeDate"),
    CatsCode.WRONG_CLASS: ("ChangeReasonCode",),
    CatsCode.NO_SUCH_NMI: ("NMI",),
    CatsCode.BAD_CHECKSUM: ("NMI",),
    Code.BAD_CHECKSUM: ("NMI",),
}


class Place(NamedTuple):
    line: int
    # The characters of that line that are at fault, if they are known.
    start: int = 0
    end: int = 0
    # For meter data: the line's number within the CSV.
    payload_line: int = 0


def without_line(explanation: str) -> str:
    cited = _CITED.match(explanation)
    return explanation[cited.end() :] if cited else explanation


class Places:
    def __init__(self, body: Document) -> None:
        self.body = body
        self._payloads: dict[Element, list[str]] = {}

    def of(self, code: str, explanation: str, key_info: str, transaction_id: str) -> Place | None:
        if not self.body.text or (self.body.is_masked and self.body.root is None):
            return None
        transaction, cited = self.body.transactions.get(transaction_id), _CITED.match(explanation)
        if cited and not cited[1]:
            return self._cited(int(cited[2]), explanation)
        if cited and transaction is not None:
            return self._in_meter_data(transaction, cited[1], int(cited[2]))
        number = int(code) if code.isascii() and code.isdecimal() and len(code) < 10 else -1
        if transaction is None:
            element = self._in_envelope(number, explanation, key_info)
        else:
            element = _in_transaction(transaction, number, explanation)
        return None if element is None else self._at(element)

    def _line(self, number: int) -> tuple[int, str]:
        """A fault at the end of the text may be on the line after its last."""
        number = max(1, min(number, len(self.body.lines)))
        return number, self.body.lines[number - 1]

    def _cited(self, number: int, explanation: str) -> Place:
        number, text = self._line(number)
        if column := re.search("column ([0-9]{1,9})$", explanation):
            end = min(int(column[1]), len(text))
            return Place(number, max(end - 2, 0), end)
        named = re.search("Element '([^']+)'", explanation)
        if not named or self.body.root is None:
            return Place(number)
        alike = [e for e in self.body.root.iter() if e.tag == named[1] and e.sourceline == number]
        if len(alike) > 1:
            alike = [each for each in alike if f"'{each.text}'" in explanation][:1]
        return self._at(alike[0]) if alike else Place(number)

    def _at(self, element: Element) -> Place:
        """Its start tag and any text. A message may be all one line, so others are counted past."""
        number, text = self._line(element.sourceline or 1)
        assert self.body.root is not None
        twins = [
            e for e in self.body.root.iter(str(element.tag)) if e.sourceline == element.sourceline
        ]
        value = "" if len(element) else "[^<]{0,200}"
        tags = re.finditer(f"<{re.escape(str(element.tag))}(?=[\\s/>])[^<>]*>?{value}", text)
        found = next((tag for tag, twin in zip(tags, twins, strict=False) if twin is element), None)
        return Place(number, *found.span()) if found else Place(number)

    def _in_meter_data(self, transaction: Element, name: str, line: int) -> Place | None:
        if (holder := transaction.find(f"*/{name}")) is None:
            return None
        if holder not in self._payloads:
            self._payloads[holder] = re.split("\r\n?|\n", holder.text or "")
        lines = self._payloads[holder]
        # The CSV's lines count from its first with any text.
        position = next((n for n, each in enumerate(lines) if each.strip()), 0) + line - 1
        wanted = lines[position].strip() if position < len(lines) else ""
        number, text = self._line((holder.sourceline or 1) + position)
        if not wanted or wanted not in text:
            # Its line ends were written as entities, so it is all on its element's line.
            number, text = self._line(holder.sourceline or 1)
        start = text.find(wanted) if wanted and text.count(wanted) == 1 else -1
        is_part = start >= 0 and text.strip() != wanted
        return Place(number, *((start, start + len(wanted)) if is_part else (0, 0)), line)

    @cached_property
    def _by_key(self) -> dict[str, Element]:
        """What an event's KeyInfo may name."""
        assert self.body.root is not None
        keyed = reversed(list(self.body.root.iter("NMI", "ServiceOrderNumber")))
        return {each.text or "": each for each in keyed} | self.body.transactions

    def _in_envelope(self, code: int, explanation: str, key_info: str) -> Element | None:
        if (root := self.body.root) is None:
            return None
        if key_info and key_info in self._by_key:
            return self._by_key[key_info]
        if code == Code.VERSION_UNSUPPORTED:
            return root
        said = (name for words, name in _HEADER_WORDS.items() if explanation.startswith(words))
        name = _IN_HEADER.get(code) or next(said, "")
        return root.find(f"Header/{name}") if name else None


def _in_transaction(transaction: Element, code: int, explanation: str) -> Element:
    leaves = {each.tag: each for each in reversed(list(transaction.iter())) if not len(each)}
    # Nearly every explanation mentions the NMI, so that alone does not put it at fault.
    named = [word for word in re.findall("[A-Z][A-Za-z]+", explanation) if word != "NMI"]
    for name in (*named, *_ELEMENTS.get(code, ())):
        if name in leaves:
            return leaves[name]
    return transaction[0] if len(transaction) and code != Code.DUPLICATE else transaction
