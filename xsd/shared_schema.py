"""A compiled schema that threads can share."""

from collections import deque
from collections.abc import Callable

from lxml import etree

from xsd.parsing import Element


class SharedSchema:
    """A schema keeps its error log on itself, so each check borrows a copy that no other is using.

    A lock would let one slow document hold up everyone's.
    """

    def __init__(self, compile: Callable[[], etree.XMLSchema]) -> None:
        self._compile, self._free = compile, deque([compile()])

    def errors(self, root: Element) -> list[tuple[int, str]]:
        try:
            schema = self._free.pop()
        except IndexError:
            schema = self._compile()
        schema.validate(root)
        found = [(entry.line, entry.message) for entry in schema.error_log]
        self._free.append(schema)
        return found
