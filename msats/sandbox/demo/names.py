"""The demo's companies and places. All are invented, and are meant to look it."""

from typing import NamedTuple

from msats.sandbox.invented.market import MDP, RETAILERS

MC, BATTERY_TRADER, SOLAR_FARM = "METERMC", "FLEXCO", "GENCO"


class RegionParties(NamedTuple):
    tnsp: str
    dnsp: str
    # The generator that follows the load, with its node's name and the end of its TNI.
    generator: str
    station: str
    station_code: str
    local_areas: tuple[str, ...]


FIRST = RegionParties(
    "GRIDCO", "WIRESCO", "STEAMCO", "Big Kettle Power Station", "KET", ("HARBOUR", "VALLEY")
)
SECOND = RegionParties("TOWERCO", "POLESCO", "HYDROCO", "Tin Bucket Dam", "DAM", ("PLAINS",))

PARTICIPANTS = (
    (RETAILERS[0], "Paper Kite Energy", "CUSTOMER"),
    (RETAILERS[1], "Blue Teapot Power", "CUSTOMER"),
    (RETAILERS[2], "Clockwork Emu Energy", "CUSTOMER"),
    (BATTERY_TRADER, "Seesaw Batteries", "IRP"),
    (SOLAR_FARM, "Sunhat Solar Farm", "GENERATOR"),
    (FIRST.generator, "Big Kettle Generation", "GENERATOR"),
    (SECOND.generator, "Tin Bucket Hydro", "GENERATOR"),
    (FIRST.tnsp, "Long String Transmission", "TNSP"),
    (SECOND.tnsp, "Tall Ladder Transmission", "TNSP"),
    (FIRST.dnsp, "Clothesline Networks", "DNSP"),
    (SECOND.dnsp, "Beanpole Networks", "DNSP"),
    (MC, "Tape Measure Metering", "MC"),
    ("METERMP", "Spare Spanner Meter Services", "MP"),
    (MDP, "Counting Sheep Meter Data", "MDP"),
    ("EMBEDCO", "Nesting Doll Embedded Networks", "ENM"),
    ("NMISPCO", "Name Tag NMI Services", "NMISP"),
)
LOSS_FACTORS = (
    ("UNIT", 1, "Connected to the transmission network"),
    ("HV01", 1.0185, "High voltage, 11 kV"),
    ("EN01", 1.0410, "Inside an embedded network"),
    ("LV00", 1.0618, "Low voltage, on the old overhead mains"),
    ("LV01", 1.0562, "Low voltage, 230 V and 400 V"),
)
TARIFFS = {
    "HOMEFLAT": "Homes, at one rate",
    "HOMETOU": "Homes, by time of use",
    "SHOPTOU": "Small businesses, by time of use",
    "DEMAND": "Large businesses, with a demand charge",
}

_TOWNS = (
    *("Lamington", "Pavlova", "Gumnut", "Damper", "Billycan", "Crumpet", "Pikelet", "Sandshoe"),
    *("Doona", "Jaffle", "Lolly", "Marmalade", "Toffee", "Trifle", "Scone", "Custard"),
)
_LANDFORMS = (
    *("Harbour", "Valley", "Plains", "Heights", "Creek", "Bay", "Ridge", "Crossing"),
    *("Downs", "Flat", "Point", "Springs", "Gully"),
)
_QUARTERS = ("", "North", "South", "East", "West", "Central")
_TREES = ("Wattle", "Banksia", "Ironbark", "Waratah", "Boronia", "Grevillea", "Mulga", "Karri")
_STREET_TYPES = ("ST", "RD", "AVE")
_POSTCODES = {"NSW": 2100, "VIC": 3100, "QLD": 4100, "SA": 5100, "TAS": 7100}
_NEIGHBOURS = 4


def town(node: int) -> str:
    """The lists' lengths share no factor, so the first 208 nodes each have a name of their own."""
    return f"{_TOWNS[node % len(_TOWNS)]} {_LANDFORMS[node % len(_LANDFORMS)]}"


def address(state: str, node: int, number: int) -> dict[str, object]:
    """The address of a node's customer. A few neighbours share a street, and then the next do."""
    row, neighbour = divmod(number, _NEIGHBOURS)
    row, street = divmod(row, len(_TREES) * len(_STREET_TYPES))
    block, quarter = divmod(row, len(_QUARTERS))
    return {
        "house_number": 1 + (street * 5 + node * 3) % 17 + 2 * (block * _NEIGHBOURS + neighbour),
        "street_name": _TREES[street % len(_TREES)].upper(),
        "street_type": _STREET_TYPES[street % len(_STREET_TYPES)],
        "locality": f"{town(node)} {_QUARTERS[quarter]}".strip().upper(),
        "state": state,
        "postcode": _POSTCODES[state] + node,
    }
