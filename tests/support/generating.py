"""Messages generated from an official schema, and ways of damaging them."""

import copy
import re
from functools import cache

import xmlschema
from lxml import etree
from xmlschema.validators import XsdAnyElement, XsdGroup

from tests.support import reference

XS, XSI = "{http://www.w3.org/2001/XMLSchema}", "http://www.w3.org/2001/XMLSchema-instance"
# Types that can stand in an electricity transaction but belong to other markets or transactions.
_FOREIGN = re.compile(r"Gas|Multi[mM]eter|Rpt$|^Fault|^NOS|^ServiceOrderDetails|^ShipperChange")
_SAMPLES = (
    *("1", "A", "AB", "2000", "10000001", "4103000004", "a@b.example", "r38", "true"),
    *("2026-11-05", "09:00:00", "2026-11-05T09:00:00+10:00"),
)


@cache
def _schema():
    return xmlschema.XMLSchema(reference.path("data/asexml/r39_p1/aseXML_r39_p1.xsd"))


@cache
def concrete(kind):
    """The electricity types that may stand for an abstract one."""
    types = _schema().types.items()
    return [
        each
        for name, each in types
        if each.is_complex()
        and not each.abstract
        and each.is_derived(kind)
        and not _FOREIGN.search(name)
    ]


@cache
def _values(kind):
    return [each for each in map(str, kind.enumeration or _SAMPLES) if kind.is_valid(each)]


class Generator:
    """Takes choices and derived types in turn, so that enough messages meet them all."""

    def __init__(self, dice):
        self.dice, self.turns = dice, {}

    def _next(self, key, options):
        turn, _ = self.turns.get(key, (-1, 0))
        self.turns[key] = (turn + 1, len(options))
        return options[(turn + 1) % len(options)]

    @property
    def has_met_everything(self):
        return all(turn + 1 >= count for turn, count in self.turns.values())

    def message(self, name):
        self.name = name
        root = etree.Element(
            "{urn:aseXML:r39_p1}aseXML", nsmap={"ase": "urn:aseXML:r39_p1", "xsi": XSI}
        )
        self._fill(root, _schema().elements["aseXML"].type)
        return root

    def _fill(self, element, kind):
        if getattr(kind, "abstract", False):
            kind = self._next(kind, concrete(kind))
            element.set(f"{{{XSI}}}type", f"ase:{kind.local_name}")
        if kind.name == XS + "anyType":
            element.text = "free"
            return
        for name, attribute in kind.attributes.items() if kind.is_complex() else ():
            if name != "version":
                element.set(name, self.dice.choice(_values(attribute.type)))
        content = kind.content if kind.is_complex() else kind
        if isinstance(content, XsdGroup):
            self._particle(element, content)
        else:
            element.text = self.dice.choice(_values(content))

    def _particle(self, parent, particle):
        if isinstance(particle, XsdAnyElement):
            etree.SubElement(parent, "Anything")
        elif not isinstance(particle, XsdGroup):
            self._fill(etree.SubElement(parent, particle.name), particle.type)
        elif particle.model != "choice":
            for each in particle:
                self._particle(parent, each)
        else:
            named = {each.name: each for each in particle}
            inner = "ServiceOrderRequest" if parent.tag == "TransactionNotified" else self.name
            chosen = named.get("Transactions") or (len(named) > 50 and named[inner])
            self._particle(parent, chosen or self._next(id(particle), list(particle)))


def damaged(root, skip=None):
    """Each element dropped, doubled, moved, emptied, nil and overlong; each attribute dropped.

    `skip` gathers the places already damaged, so that several messages need not repeat them.
    """
    skip = set() if skip is None else skip
    for index, original in enumerate(root.iter()):
        lineage = [original, *original.iterancestors()][:3]
        place = tuple((each.tag, each.get(f"{{{XSI}}}type")) for each in lineage)
        if not index or place in skip:
            continue
        skip.add(place)
        lengths = () if len(original) else (0, 200, 300)
        for how in ("drop", "double", "move", "nil", *lengths, *original.attrib):
            twin = copy.deepcopy(root)
            element = list(twin.iter())[index]
            if how == "drop":
                element.getparent().remove(element)
            elif how == "double":
                element.addnext(copy.deepcopy(element))
            elif how == "move":
                element.getparent().append(element)
            elif how == "nil":
                element[:], element.text = [], None
                element.set(f"{{{XSI}}}nil", "true")
            elif how in lengths:
                element.text = "A" * how
            else:
                del element.attrib[how]
            yield f"{how} {place}", twin
        yield from _at_each_limit(root, index, place) if not len(original) else ()


def _at_each_limit(root, index, place):
    """The longest text that AEMO's schema allows in an element, and one character more."""
    twin = copy.deepcopy(root)
    element, official = list(twin.iter())[index], reference.schema("r39_p1")
    low, high = 0, 300
    for filler in "A9":
        element.text = filler
        if official.validate(twin):
            while high - low > 1:
                element.text = filler * (middle := (low + high) // 2)
                low, high = (middle, high) if official.validate(twin) else (low, middle)
            for length in (low, high):
                element.text = filler * length
                yield f"{length} characters {place}", twin
            return
