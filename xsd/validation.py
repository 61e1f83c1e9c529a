"""Validates a message against the built-in profile, which is ours and no aseXML release.

The profile's files have no namespace of their own, so they take that of the release in hand.
"""

import copy
import re
import threading
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

from lxml import etree

from xsd import releases
from xsd.parsing import Element, Fault

MAX_FAULTS = 20

_XS = "http://www.w3.org/2001/XMLSchema"
_FILES = sorted((Path(__file__).parent / "profile").glob("*.xsd"))
# A schema keeps its error log on itself, so two threads would see each other's faults.
_lock = threading.Lock()


@dataclass
class Verdict:
    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)


def release_of(root: Element) -> str | None:
    return releases.from_namespace(etree.QName(root).namespace or "")


def validate(root: Element) -> Verdict:
    """Check a parsed message, leaving it untouched."""
    release, line = release_of(root), root.sourceline or 1
    if not release:
        return Verdict([Fault(line, "the root element is not in a namespace urn:aseXML:rNN")])
    if not releases.is_supported(release):
        return Verdict([Fault(line, f"release {release} is older than r{releases.OLDEST}")])

    verdict = Verdict()
    for payload in root.iterfind("Transactions/Transaction/*"):
        if _declared().get(str(payload.tag)) == "Unchecked":
            message = f"the content of {payload.tag!s} is not checked"
            verdict.warnings.append(Fault(payload.sourceline or 1, message))
    root = known_content(root, verdict)
    with _lock:
        schema = _schema(release)
        schema.validate(root)
        for entry in list(schema.error_log)[:MAX_FAULTS]:
            verdict.errors.append(Fault(entry.line, _readable(entry.message)))
    del verdict.warnings[MAX_FAULTS:]
    return verdict


@lru_cache(maxsize=16)
def _schema(release: str) -> etree.XMLSchema:
    wrapper = etree.Element(f"{{{_XS}}}schema", targetNamespace=releases.namespace(release))
    for path in _FILES:
        etree.SubElement(wrapper, f"{{{_XS}}}include", schemaLocation=path.as_uri())
    return etree.XMLSchema(wrapper)


@cache
def _declared() -> dict[str, str]:
    """Every element name in the profile, with one of its types."""
    return {
        element.attrib["name"]: element.attrib["type"]
        for path in _FILES
        for element in etree.fromstring(path.read_bytes()).iter(f"{{{_XS}}}element")
    }


def known_content(root: Element, verdict: Verdict | None = None) -> Element:
    """The message without the names that a later release may have added.

    This is what is validated, so it is all that an application may rely on.
    """
    if releases.number(release_of(root) or "") <= releases.FULLY_KNOWN:
        return root
    root, verdict = copy.deepcopy(root), verdict or Verdict()
    parents = [root]
    while parents:
        parent = parents.pop()
        for child in list(parent):
            kind = _declared().get(str(child.tag))
            if kind and kind != "Unchecked":
                parents.append(child)
            # A transaction must be one that we know, and no release adds a qualified name.
            elif not kind and parent.tag != "Transaction" and "{" not in str(child.tag):
                message = f"the element {child.tag!s:.80} is not known, and is not checked"
                verdict.warnings.append(Fault(child.sourceline or 1, message))
                if not (child.tail or "").strip():
                    parent.remove(child)
    verdict.warnings.sort(key=lambda fault: fault.line)
    return root


def _readable(message: str) -> str:
    message = re.sub(r"\{urn:aseXML:\w+\}|\[facet '\w+'\] ", "", message)
    return message if len(message) <= 500 else message[:500] + "..."
