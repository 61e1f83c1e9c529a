"""What the market's codes stand for, so that a page can show a name beside each."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db.models import QuerySet

from registry import codes
from registry.core import clock
from registry.core.history import Dated
from registry.models import LossFactor, Node, Participant

CATEGORIES = {
    "CUSTOMER": "Retailer or other market customer",
    "GENERATOR": "Generator",
    "IRP": "Integrated resource provider",
    "DRSP": "Demand response service provider",
    "SAPSRP": "Stand-alone power system resource provider",
    "MNSP": "Market network service provider",
    "TNSP": "Transmission network",
    "DNSP": "Distribution network",
    "MC": "Metering coordinator",
    "MP": "Metering provider",
    "MDP": "Metering data provider",
    "ENM": "Embedded network manager",
    "NMISP": "NMI service provider",
    "TRADER": "Trader",
    "REALLOCATOR": "Reallocator",
    "THIRDPARTY": "Third party that uses the hub",
}
ROLES = {
    "FRMP": "Financially responsible participant",
    "LNSP": "Local network",
    "ENM": "Embedded network manager",
    "NMISP": "NMI service provider",
    "MC": "Metering coordinator",
    "MDP": "Metering data provider",
    "MPB": "Meter provider",
    "MPC": "Data collection provider",
    "LR": "Local retailer",
    "ROLR": "Retailer of last resort",
    "DRSP": "Demand response service provider",
    "NSP2": "Second network",
}
CLASSIFICATIONS = {
    "SMALL": "Small customer",
    "LARGE": "Large customer",
    "DWHOLSAL": "Wholesale load on a distribution network",
    "NREG": "Unregistered generator",
    "NCONUML": "Non-contestable unmetered load",
    "DGENRATR": "Generator on a distribution network",
    "DIRS": "Integrated resource on a distribution network",
    "WHOLESAL": "Load on a transmission network",
    "GENERATR": "Generator on a transmission network",
    "TIRS": "Integrated resource on a transmission network",
    "INTERCON": "Interconnector",
    "BULK": "Supply from transmission into a local area",
    "XBOUNDRY": "Boundary between two local areas",
    "SAMPLE": "Sample meter",
    "EPROFILE": "External profile",
}
INSTALL_TYPES = {
    **{f"COMMS{kind}": f"Type {kind}, read remotely" for kind in ("1", "2", "3", "4", "9")},
    "COMMS8A": "Type 8A, read remotely",
    "COMMS8B": "Type 8B, read remotely",
    "COMMS4C": "Type 4 with current transformers",
    "COMMS4D": "Type 4, directly connected",
    "MRAM": "Type 4A, read by hand",
    "MRIM": "Type 5 interval meter",
    "VICAMI": "Type 5 Victorian smart meter",
    "BASIC": "Type 6 accumulation meter",
    "UMCP": "Type 7, unmetered",
    "NCONUML": "Non-contestable unmetered load",
    "SAMPLE": "Sample meter",
    "PROF": "Profile",
}
NOT_PARTICIPANTS = {codes.OPERATOR: "The market operator", codes.GLOBAL_POOL: "The global pool"}


def with_name(code: str, names: Mapping[str, str]) -> str:
    """Such as `Local network (LNSP)`, or the code alone if it has no other name."""
    return f"{names[code]} ({code})" if names.get(code) not in (None, "", code) else code


def participants(categories: Collection[str] = (), on: date | None = None) -> dict[str, str]:
    """Each participant's name, by ID: all of them, or those ever in one of these categories."""
    rows = Participant.objects.as_at(None)
    if categories:
        return _names(rows.filter(categories__overlap=list(categories)), "name", on)
    return _names(rows, "name", on) | NOT_PARTICIPANTS


def tnis(on: date | None = None) -> dict[str, str]:
    return _names(Node.objects.as_at(None), "description", on)


def dlf_codes(on: date | None = None) -> dict[str, str]:
    return _names(LossFactor.objects.as_at(None), "description", on)


def _names(rows: QuerySet[Dated], column: str, on: date | None) -> dict[str, str]:
    """In order of code. Each has its name on that day, or its first name if it starts later."""
    day, key = on or clock.today(), rows.model.KEY[0]
    found: dict[str, str] = {}
    for code, name, since in rows.order_by(key, "from_date").values_list(key, column, "from_date"):
        if code not in found or since <= day:
            found[code] = name
    return found
