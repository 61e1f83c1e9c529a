"""What the abbreviations in statements and workings stand for."""

import re

_TERMS = {
    "ACE": "Adjusted consumed energy: what was consumed, with network losses and its share of UFE",
    "ADME": "Adjusted metered energy: the net energy at all of a local area's traded points",
    "ADMELA": "The consumed part of a local area's adjusted metered energy",
    "ASOE": "Adjusted sent out energy: what was sent out, adjusted for network losses",
    "CE": "Consumed energy, with network losses and before UFE",
    "DDME": "Distribution to distribution metered energy: what crosses to other local areas",
    "DLF": "Distribution loss factor",
    "DRSP": "Demand response service provider",
    "FRMP": "Financially responsible market participant: the one that pays for an NMI's energy",
    "LR": "Local retailer",
    "MC": "Metering coordinator",
    "MDP": "Metering data provider",
    "ME": "Metered energy. ME- is what was consumed, and ME+ what was sent out",
    "MRC": "Maximum responsive component: the most that a load may offer as demand response",
    "PoLR": "Procurer of last resort",
    "RRP": "Regional reference price: the spot price",
    "SAPS": "Stand-alone power system",
    "TLF": "Transmission loss factor",
    "TME": "Transmission metered energy: what a local area takes from the transmission network",
    "TNI": "Transmission node identifier: where a network meets the transmission system",
    "UFE": "Unaccounted-for energy: what entered a local area, and no customer's meter recorded",
    "UFEA": "A share of a local area's unaccounted-for energy",
}
_TERM = re.compile(rf"\b({'|'.join(_TERMS)})s?\b")


def used_in(text: str) -> list[tuple[str, str]]:
    """Each with its meaning, in order. A meaning may bring in another."""
    used = set(_TERM.findall(text))
    used.update(*(_TERM.findall(_TERMS[term]) for term in used))
    return [(term, _TERMS[term]) for term in sorted(used)]
