"""Splits a difference in dollars into its causes. No Django.

The amount is (CE + UFEA + ASOE) x TLF x RRP (NER 3.15.6). Our figures are swapped for AEMO's one
cause at a time, and each cause is what its swap moves, so the causes add up to the difference.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS

CAUSES = ("energy", "ufe", "tlf", "price", "other")


@dataclass(frozen=True)
class Figures:
    """A day at one node, by period. Consumed energy and money owed are negative."""

    ce: Floats
    ufea: Floats
    asoe: Floats
    # These two are NaN in a period that has none.
    tlf: Floats
    rrp: Floats
    amount: Floats

    @classmethod
    def none(cls) -> "Figures":
        zero, unknown = np.zeros(PERIODS), np.full(PERIODS, np.nan)
        return cls(ce=zero, ufea=zero, asoe=zero, tlf=unknown, rrp=unknown, amount=zero)

    @classmethod
    def of(cls, row: object) -> "Figures":
        """From a stored row that has these columns."""
        found = {each.name: getattr(row, each.name) for each in fields(cls)}
        sums = {name: np.nan_to_num(found[name]) for name in ("ce", "ufea", "asoe", "amount")}
        return cls(**found | sums)

    @classmethod
    def of_totals(
        cls, ce: float = 0, ufea: float = 0, asoe: float = 0, amount: float = 0
    ) -> "Figures":
        """A whole week as a single period."""
        unknown = np.full(1, np.nan)
        return cls(
            np.array([ce]), np.array([ufea]), np.array([asoe]), unknown, unknown, np.array([amount])
        )

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(
            ce=self.ce + other.ce,
            ufea=self.ufea + other.ufea,
            asoe=self.asoe + other.asoe,
            tlf=known_or(self.tlf, other.tlf),
            rrp=known_or(self.rrp, other.rrp),
            amount=self.amount + other.amount,
        )

    @property
    def mwh(self) -> Floats:
        return self.ce + self.ufea + self.asoe


@dataclass(frozen=True)
class OurTerms:
    """What we would apply to any energy at the node."""

    ufe_factor: Floats
    # A node may have a second TLF, for when its net energy is sent out.
    tlf_for: Callable[[Floats], Floats]
    rrp: Floats


def known_or(series: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(series), fallback, series)


def split(ours: Figures, theirs: Figures, terms: OurTerms) -> dict[str, Floats]:
    """Each cause's dollars, by period."""
    at_our_ufe = theirs.ce * (1 + terms.ufe_factor) + theirs.asoe
    our_tlf = terms.tlf_for(theirs.mwh)
    their_tlf, their_rrp = known_or(theirs.tlf, our_tlf), known_or(theirs.rrp, terms.rrp)
    amounts = [
        ours.amount,
        at_our_ufe * terms.tlf_for(at_our_ufe) * terms.rrp,
        theirs.mwh * our_tlf * terms.rrp,
        theirs.mwh * their_tlf * terms.rrp,
        theirs.mwh * their_tlf * their_rrp,
        theirs.amount,
    ]
    return dict(zip(CAUSES, np.diff(amounts, axis=0), strict=True))


def split_totals(ours: Figures, theirs: Figures, terms: OurTerms) -> dict[str, Floats]:
    """With only totals, energy is valued at a mean price, and TLF and price fall in `other`."""
    energy = ((theirs.ce - ours.ce) * (1 + terms.ufe_factor) + theirs.asoe - ours.asoe) * terms.rrp
    ufe = (theirs.ufea - theirs.ce * terms.ufe_factor) * terms.rrp
    other = theirs.amount - ours.amount - energy - ufe
    return dict.fromkeys(CAUSES, np.zeros(1)) | {"energy": energy, "ufe": ufe, "other": other}


def priced(ours: Figures, net_mwh: Floats, terms: OurTerms) -> Figures:
    """AEMO's figures where it gives only net energy before UFE, in intervals of any length.

    The difference is taken to be consumed energy, unless the node only sent out in that period.
    """
    per_interval = PERIODS // len(net_mwh)
    our_net = (ours.ce + ours.asoe).reshape(-1, per_interval).sum(axis=1)
    extra = np.repeat((net_mwh - our_net) / per_interval, per_interval)
    is_sent_out = (ours.ce == 0) & (ours.asoe + extra > 0)
    ce, asoe = ours.ce + extra * ~is_sent_out, ours.asoe + extra * is_sent_out
    ufea = ce * terms.ufe_factor
    tlf = terms.tlf_for(ce + ufea + asoe)
    return Figures(ce, ufea, asoe, tlf, terms.rrp, amount=(ce + ufea + asoe) * tlf * terms.rrp)
