"""Compiles schemas and validates with them, safely from any thread."""

import threading
from collections import deque
from collections.abc import Callable

from lxml import etree

from xsd.parsing import Element

_compiling = threading.Lock()


def compile_schema(document: Element) -> etree.XMLSchema:
    """Compile a schema. Every compile must go through here, so that only one runs at a time.

    libxml2 builds its table of built-in types during a process's first compile, without a lock.
    Two first compiles at once can spoil that table for as long as the process lives.
    """
    with _compiling:
        return etree.XMLSchema(document)


class SharedSchema:
    """A schema keeps its error log on itself, so each check borrows a copy that no other is using.

    A lock around checks would let one slow document hold up everyone's.
    """

    def __init__(self, read_document: Callable[[], Element]) -> None:
        self._read_document = read_document
        self._free = deque([compile_schema(read_document())])

    def errors(self, root: Element) -> list[tuple[int, str]]:
        """The line and the message of each fault."""
        try:
            schema = self._free.pop()
        except IndexError:
            schema = compile_schema(self._read_document())
        schema.validate(root)
        found = [(entry.line, entry.message) for entry in schema.error_log]
        self._free.append(schema)
        return found
