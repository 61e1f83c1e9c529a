"""The values that standing data may hold: listed codes, and what every release of aseXML allows."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from registry import codes
from registry.core.errors import quoted
from registry.models import LossFactor, Meter, NetworkTariff, Nmi, Register
from registry.rules.base import Cell, Fault, rule
from registry.timelines import timeline
from registry.timelines.code_lists import LISTED
from registry.timelines.draft import Key, Table
from registry.timelines.point import Point
from registry.timelines.timeline import Values
from xsd import additions, validation


class Limit(NamedTuple):
    """What r38 allows of a column that can hold more."""

    # Later releases take longer text, so it is stored whole and sent cut.
    width: int | None = None
    # A simple type in our schema profile. A value that is not of it cannot be sent at all.
    type: str = ""
    # What r46 takes besides: text of this length, and these values.
    r46_width: int | None = None
    r46_values: Collection[str] = ()

    def sent_from_r46(self, text: str) -> str:
        """The same as `sent`, for the newest releases. The hub cuts it again for an older one."""
        if text in self.r46_values:
            return text
        if not self.r46_width:
            return self.sent(text)
        # The type is r38's, so the longer text is tried in pieces of r38's width.
        whole, step = text[: self.r46_width], self.width or self.r46_width
        pieces = (whole[start : start + step] for start in range(0, len(whole), step))
        return whole if all(map(self.sent, pieces)) else self.sent(text)

    def sent(self, text: str) -> str:
        """The text as a message carries it, which is empty if it must be left out."""
        cut = text[: self.width]
        try:
            return cut if not self.type or validation.is_value_of(self.type, cut) else ""
        except ValueError:
            # It has a character that XML cannot hold.
            return ""


LIMITS: dict[Table, dict[str, Limit]] = {
    Nmi: {
        "flat_type": Limit(type="UnitKind"),
        "flat_number": Limit(type="UnitLabel"),
        "floor_type": Limit(type="FloorKind", r46_values=additions.VALUES["FloorOrLevelType"]),
        "floor_number": Limit(type="FloorLabel"),
        "building_name": Limit(30, r46_width=50),
        "location_descriptor": Limit(30, "WhereaboutsInAnyRelease"),
        "house_number": Limit(type="Count5"),
        "house_number_suffix": Limit(type="HouseLetter"),
        "house_number_to": Limit(type="Count5"),
        "lot_number": Limit(type="LotLabel"),
        "street_name": Limit(30, "StreetName", r46_width=45),
        "street_type": Limit(type="StreetKind"),
        "street_suffix": Limit(type="StreetPart"),
        "dpid": Limit(type="Dpid"),
    },
    Meter: {
        "location": Limit(50),
        "hazard": Limit(12),
        "communications_equipment": Limit(4),
        "data_validation": Limit(50),
    },
    Register: {"dial_format": Limit(type="Dials")},
}
_SYMBOLS = "use letters, digits and punctuation, and no symbol such as +"
_REMEDIES = {
    **dict.fromkeys(("UnitLabel", "FloorLabel", "LotLabel", "WhereaboutsInAnyRelease"), _SYMBOLS),
    "UnitKind": "use aseXML's abbreviation, such as U or SHOP",
    "FloorKind": "use aseXML's abbreviation, such as L or G",
    "StreetKind": "use aseXML's abbreviation, such as ST or RD",
    "StreetPart": "use aseXML's abbreviation, such as N or EX",
    "StreetName": "use letters, digits, spaces, hyphens and apostrophes",
    "Count5": "use digits alone",
    "HouseLetter": "use one letter or digit",
    "Dpid": "use a number from 10000000",
    "Dials": "use a number from 0 to 99.99",
}


def _rows(point: Point, table: Table) -> Iterator[tuple[Key, Values]]:
    for key, line in point.view.lines(table, point.nmi).items():
        if segment := timeline.on(line, point.day):
            yield key, segment.values


def _name(table: Table, key: Key, column: str) -> str:
    """Such as "the hazard of meter M1"."""
    label = table._meta.get_field(column).verbose_name  # type: ignore[union-attr]
    return f"the {label}" + (f" of {table._meta.verbose_name} {' '.join(key[1:])}" * (len(key) > 1))


@rule(
    "REG-17",
    "NER S7.1.2",
    "A network tariff, profile name or embedded network code is on its list",
    spares_stored=True,
)
def codes_are_listed(point: Point) -> Iterator[Fault]:
    if point.data["status"] == "X":
        return
    for table, (column, code_list) in LISTED.items():
        for key, values in _rows(point, table):
            if not (code := values[column]) or values["status"] in ("R", "I"):
                continue
            owner = (_network(point),) if code_list is NetworkTariff else ()
            view, day = point.view, point.day
            if not view.on(day, code_list, code, *owner) and view.lists.has_rows(
                day, code_list, *owner
            ):
                whose = f"{owner[0]}'s list" if owner else "the list"
                yield Fault(
                    f"{_name(table, key, column)}, {quoted(code)}, is not on {whose}",
                    "use one that is, or have the operator add it",
                    triggers=(Cell(table, key, column),),
                    about=column,
                )


def _network(point: Point) -> str:
    """Whose tariffs apply. A secondary settlement point has its premises' (NER 6.20.1(c1))."""
    site = point.premises or point
    return site.holder("ENM" if site.data["parent_nmi"] else "LNSP")


@rule("REG-18", "NER 7.16.2(c)", "Every value can be sent in aseXML", spares_stored=True)
def values_can_be_sent(point: Point) -> Iterator[Fault]:
    for table, limits in LIMITS.items():
        for key, values in _rows(point, table):
            for column, limit in limits.items():
                if not values[column] or (sent := limit.sent(text := str(values[column]))) == text:
                    continue
                what = f"{_name(table, key, column)}, {quoted(text)},"
                when = " in a release before r46" * (limit.sent_from_r46(text) == text)
                if sent:
                    remedy = f"shorten it to {limit.width} characters"
                    yield Fault(f"{what} is cut when it is sent{when}", remedy, is_warning=True)
                elif when:
                    yield Fault(f"{what} is left out{when}", _REMEDIES[limit.type], is_warning=True)
                else:
                    remedy = _REMEDIES[limit.type]
                    yield Fault(f"{what} cannot be sent in aseXML r38", remedy, about=column)
    factor = point.view.on(point.day, LossFactor, point.data["dlf_code"])
    if factor and factor.get("dlf", 0) > codes.MAX_DLF:
        what = f"DLF code {point.data['dlf_code']} has a factor that aseXML cannot carry"
        yield Fault(what, f"it needs to be at most {codes.MAX_DLF}", is_warning=True)
