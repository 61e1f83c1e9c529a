"""Unaccounted-for energy (NER 3.15.5): what enters a local area, and no customer's meter records.

In each period, with every term adjusted for losses:

    UFE  = TME - DDME - ADME
    UFEA = UFE x (DME / ADMELA)

    TME     the energy at the area's transmission (BULK) points
    DDME    the energy that crosses its boundary to other local areas
    ADME    the net energy at all of its traded points
    ADMELA  the consumed energy alone at those points
    DME     one trader's part of ADMELA
    UFEA    that trader's share of UFE

Consumed energy is negative. If an area draws 100 MWh (TME is -100) and its meters record 96 (ADME
and ADMELA are -96), UFE is -4. A trader whose customers used 24 of the 96 gets a UFEA of -1.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from msats.settlement.calculation.adjusted_energy import AdjustedEnergy, to_mwh, zero_totals
from msats.settlement.calculation.energy import Kind
from msats.settlement.calculation.sums import Floats, Wide
from registry.core.market_time import PERIODS

NO_FACTORS = np.full(PERIODS, np.nan)


@dataclass(frozen=True)
class Area:
    """One local area's day, in MWh."""

    tme: Floats
    ddme: Floats
    adme: Floats
    ufe: Floats
    admela: Floats
    # The UFE that is shared with nobody: nothing was consumed, or the area is differenced.
    unallocated: Floats
    # UFE / ADMELA as AEMO published it, where a shadow uses that.
    published_factor: Floats | None = None


class Unread(NamedTuple):
    """A boundary meter's periods, from 0, that have no reading and nothing to stand in for one."""

    kind: int
    tni: str
    tni2: str
    periods: list[int]


def balance_unread(
    energy: AdjustedEnergy,
    unread: Iterable[Unread],
    area_by_tni: Mapping[str, str],
    differenced: Collection[str],
    bulk_tnis: Collection[str],
) -> None:
    """Add to TME or DDME whatever leaves an unread meter's area with no UFE in those periods.

    Each side of a cross-boundary meter is balanced by itself, so the two may differ. BULK meters
    go first, and so leave nothing for a cross-boundary one in the same area.
    """
    for kind, tni, tni2, periods in sorted(unread):
        if tni2 and area_by_tni[tni] == area_by_tni[tni2]:
            continue
        for side in filter(None, (tni, tni2)):
            area = area_by_tni[side]
            nodes = {each for each, its_area in area_by_tni.items() if area and its_area == area}
            if area in differenced:
                # What is left at a node with a BULK meter of its own is the local retailer's load.
                nodes = (nodes - set(bulk_tnis)) | {side} if kind == Kind.BULK else set()
            left = np.zeros((3, PERIODS), np.int64)
            for node in nodes:
                # Looking a node up would add it, and so give it a balance under differencing.
                tme, ddme, adme = (t.get(node, 0) for t in (energy.tme, energy.ddme, energy.adme))
                left += tme - ddme - adme
            if kind == Kind.BULK:
                energy.tme[side][:, periods] -= left[:, periods]
            elif nodes:
                energy.ddme[side][:, periods] += left[:, periods]


def balance_areas(
    energy: AdjustedEnergy, area_by_tni: Mapping[str, str], differenced: Collection[str]
) -> dict[str, Area]:
    """Each local area's UFE and its terms, by name."""
    tme = _sum_by_area(energy.tme, area_by_tni)
    ddme = _sum_by_area(energy.ddme, area_by_tni)
    adme = _sum_by_area(energy.adme, area_by_tni)
    admela = _sum_by_area(energy.admela, area_by_tni)
    areas = {}
    for name in sorted(set(area_by_tni.values()) - {""}):
        ufe = to_mwh(tme[name] - ddme[name] - adme[name])
        consumed = to_mwh(admela[name])
        is_unallocated = (consumed == 0) | (name in differenced)
        areas[name] = Area(
            tme=to_mwh(tme[name]),
            ddme=to_mwh(ddme[name]),
            adme=to_mwh(adme[name]),
            ufe=ufe,
            admela=consumed,
            unallocated=np.where(is_unallocated, ufe, 0.0),
        )
    return areas


def own_part_of_areas(
    energy: AdjustedEnergy,
    area_by_tni: Mapping[str, str],
    differenced: Collection[str],
    factors: Mapping[str, Floats],
) -> dict[str, Area]:
    """For a shadow, which has only its owner's meters: their UFE is their ADMELA x the factor.

    TME is then the energy that they need from the transmission network, so that the area balances.
    """
    areas = {}
    for name, own in balance_areas(energy, area_by_tni, differenced).items():
        nothing = np.zeros(PERIODS)
        factor = nothing if name in differenced else np.nan_to_num(factors.get(name, NO_FACTORS))
        ufe = own.admela * factor
        areas[name] = replace(
            own, tme=own.adme + ufe, ufe=ufe, unallocated=nothing, published_factor=factor
        )
    return areas


def share(area: Area, dme: Floats) -> Floats:
    """UFEA = UFE x (DME / ADMELA), or zero in a period when ADMELA is zero. NER 3.15.5(c)."""
    return area.ufe * np.divide(dme, area.admela, out=np.zeros(PERIODS), where=area.admela != 0)


def _sum_by_area(by_tni: Mapping[str, Wide], area_by_tni: Mapping[str, str]) -> dict[str, Wide]:
    totals = zero_totals()
    for tni, energy in by_tni.items():
        totals[area_by_tni[tni]] += energy
    return totals
