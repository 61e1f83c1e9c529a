"""Takes a difference in energy down to NMIs, with RM17 or RM21.

Those reports do not say that they are complete, and RM17 names no TNI or FRMP. So an NMI is called
lost or extra only where that brings our energy at the node nearer to AEMO's. They are at the meter,
so what they leave unexplained is the node's loss factors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import numpy as np

from msats.settlement.calculation.amounts import apportion
from msats.settlement.calculation.sums import Floats
from msats.shadow.reconciliation import aemo_figures, loss_factors, nmi_energy, other_nmis
from msats.shadow.reconciliation.by_node import BY_WEEK, NodeComparison
from msats.shadow.reconciliation.comparison import Reconciliation
from msats.shadow.reconciliation.loss_factors import Suspects
from msats.shadow.reconciliation.nmi_energy import Energy, NodePoints
from msats.shadow.reconciliation.other_nmis import OtherNmi
from registry.core.errors import Refused, counted
from registry.core.market_time import PERIODS

BILLED_NOT_OURS, OURS_NOT_BILLED = "billed_not_ours", "ours_not_billed"
READINGS, LOSS_FACTORS, UNEXPLAINED = "readings", "loss_factors", "unexplained"
CAUSES = (BILLED_NOT_OURS, OURS_NOT_BILLED, READINGS, LOSS_FACTORS, UNEXPLAINED)
# The most that is taken down to NMIs while a web request waits.
MAX_WAITED_NMI_DAYS = 150_000
# With more unknown DLFs than this, a day's periods would fit anything.
_MAX_FITTED_DLFS = PERIODS // 4
_ROUNDED_MWH = 1e-5
_NETWORK_DIGITS, _LISTED_NMIS = 3, 20


class NmiDifference(NamedTuple):
    day: date
    tni: str
    # Empty in a row that is for the whole node.
    nmi: str
    cause: str
    amount: Decimal
    # The change in net loss-adjusted energy, by period.
    mwh: Floats
    # Whether it rests on a day's total, or on a loss factor that we could not find.
    is_estimate: bool
    detail: str
    # For loss factors: the NMIs that could explain it.
    candidates: tuple[str, ...] = ()


@dataclass
class _Change:
    nmi: str
    cause: str
    energy: Energy
    shares_in_ufe: bool
    detail: str
    is_estimate: bool = False
    # For an NMI that is billed but not ours: whether `energy` still lacks its DLF.
    lacks_dlf: bool = False


def wanted(reconciliation: Reconciliation, day: date | None = None) -> list[NodeComparison]:
    """The nodes whose energy differs. A day's go together, since an unknown NMI may be at any."""
    found = (node for node, cause, _ in reconciliation.causes() if cause == "energy")
    return [node for node in found if node.source != BY_WEEK and day in (None, node.day)]


def while_waiting(found: Reconciliation, nodes: list[NodeComparison]) -> list[NmiDifference]:
    """For a web request."""
    keys = {(node.day, node.tni) for node in nodes}
    counts = found.run.node_days.values_list("day", "tni", "points")
    if sum(points for day, tni, points in counts if (day, tni) in keys) > MAX_WAITED_NMI_DAYS:
        raise Refused(
            f"This takes up to {MAX_WAITED_NMI_DAYS:,} NMI-days down to NMIs. For more, run: "
            f"msats reconcile {found.run.from_date} {found.run.to_date} --out DIR"
        )
    return list(differences(found, nodes))


def differences(
    found: Reconciliation,
    nodes: list[NodeComparison],
    on_day: Callable[[date], None] = lambda day: None,
) -> Iterator[NmiDifference]:
    """`nodes` are in order of day. A day with no RM17 or RM21 gives nothing."""
    for day, own in groupby(nodes, lambda node: node.day):
        on_day(day)
        yield from _of_day(found, day, list(own))


def _of_day(
    found: Reconciliation, day: date, compared: list[NodeComparison]
) -> Iterator[NmiDifference]:
    case, rows = aemo_figures.streams(day, compared[0].case)
    if not rows.exists():
        return
    nodes = {
        each.tni: _Node(each, nmi_energy.at_node(found.run, day, each.tni, rows))
        for each in compared
    }
    matched = {
        point.nmi for node in nodes.values() for point in node.points.own if point.is_reported
    }
    others = other_nmis.find(found.run, day, rows, nodes.keys(), matched)
    for node in nodes.values():
        node.take_unreported(others)
    for other in others:
        possible = _possible_nodes(other, list(nodes.values()))
        node = max(possible, key=lambda node: node.gain(other, node.left))
        if node.gain(other, node.left) > 0:
            node.take_other(other, is_a_guess=other.has_only_totals and len(possible) > 1)
        elif not other.tni:
            for each in possible:
                each.unplaced.append(other.nmi)
    for node in nodes.values():
        node.fit_unknown_dlfs()
        yield from node.rows(found.tolerance, case)


def _possible_nodes(other: OtherNmi, nodes: list["_Node"]) -> list["_Node"]:
    """A day's total is weak evidence of a node, but a network's NMIs begin alike."""
    if other.tni:
        return [node for node in nodes if node.comparison.tni == other.tni] or nodes
    alike = [node for node in nodes if other.nmi[:_NETWORK_DIGITS] in node.nmi_prefixes]
    return alike if alike and other.has_only_totals else nodes


class _Node:
    """A node whose energy differs, and how much of that is left to explain."""

    def __init__(self, comparison: NodeComparison, points: NodePoints) -> None:
        self.comparison, self.points = comparison, points
        self.has_only_totals = points.has_only_totals
        ours, theirs = comparison.ours, comparison.theirs
        self.left = theirs.ce + theirs.asoe - ours.ce - ours.asoe
        self.changes: list[_Change] = []
        self.nmi_prefixes = {point.nmi[:_NETWORK_DIGITS] for point in points.own}
        # NMIs that are not ours and may be here, though they did not seem to fit.
        self.unplaced: list[str] = []
        for point in points.own:
            if not point.theirs:
                continue
            energy, detail = point.theirs + point.ours * -1, "; ".join(point.changes)
            self._accept(
                _Change(
                    point.nmi, READINGS, energy, point.shares_in_ufe, detail, self.has_only_totals
                )
            )

    def _accept(self, change: _Change) -> None:
        self.changes.append(change)
        self.left = self.left - change.energy.net

    def _size(self, mwh: Floats, *, by_total: bool = False) -> float:
        """How far from zero some energy is, as finely as the reports can tell."""
        return float(mwh.sum() ** 2 if by_total or self.has_only_totals else mwh @ mwh)

    def _energy_of(self, other: OtherNmi) -> Energy:
        return nmi_energy.at_meter(other.streams, self.comparison.theirs.ce) * (other.dlf or 1)

    def gain(self, other: OtherNmi, left: Floats) -> float:
        """How much nearer an NMI would bring what is left to zero. Zero if it does not fit here."""
        if other.tni not in ("", self.comparison.tni):
            return 0
        before = self._size(left, by_total=other.has_only_totals)
        after = self._size(left - self._energy_of(other).net, by_total=other.has_only_totals)
        # Another's point behind one of ours is reported, as a rule, only because it is subtracted.
        needs_a_close_fit = other.nmi in self.points.subtracted and not other.is_listed
        return before - after if after < before / (10 if needs_a_close_fit else 1) else 0

    def take_unreported(self, others: list[OtherNmi]) -> None:
        """Our NMIs that the reports lack were either not billed, or were never asked for."""

        def least_left(left: Floats) -> float:
            # A lost NMI and an extra one may hide each other.
            for other in others:
                if self.gain(other, left) > 0:
                    left = left - self._energy_of(other).net
            return self._size(left)

        absent = [point for point in self.points.own if not point.is_reported]
        energies = [(point.theirs or point.ours) * -1 for point in absent]
        if absent and least_left(self.left - sum(each.net for each in energies)) < least_left(
            self.left
        ):
            for point, energy in zip(absent, energies, strict=True):
                detail = "AEMO's reports do not have it here"
                self._accept(
                    _Change(point.nmi, OURS_NOT_BILLED, energy, point.shares_in_ufe, detail)
                )

    def take_other(self, other: OtherNmi, *, is_a_guess: bool) -> None:
        detail = other.why_not_ours
        if not other.tni:
            detail += "; its TNI is a guess" if is_a_guess else "; its energy fits this TNI"
        change = _Change(other.nmi, BILLED_NOT_OURS, self._energy_of(other), True, detail)
        change.lacks_dlf = other.dlf is None
        change.is_estimate = change.lacks_dlf or other.has_only_totals
        self.has_only_totals |= other.has_only_totals
        self._accept(change)

    def fit_unknown_dlfs(self) -> None:
        """An NMI that we do not know has no DLF. It gets one that explains what is left."""
        unknown = [each for each in self.changes if each.lacks_dlf]
        if self.has_only_totals or not 0 < len(unknown) <= _MAX_FITTED_DLFS:
            return
        series = np.array([each.energy.net for each in unknown])
        if (extra := loss_factors.fit(series, self.left, scale=series.sum(axis=0))) is None:
            return
        self.left = self.left - extra @ series
        for change, dlf in zip(unknown, 1 + extra, strict=True):
            change.energy, change.is_estimate = change.energy * dlf, False
            change.detail += f"; a DLF of {dlf:.4f} fits"

    def rows(self, tolerance: Decimal, reported_case: int) -> Iterator[NmiDifference]:
        """They add up to the node's `energy` cause, but for a remainder within the tolerance."""
        comparison, terms = self.comparison, self.comparison.terms
        price = terms.tlf_for(comparison.theirs.mwh) * terms.rrp
        changes = sorted(self.changes, key=lambda each: each.nmi)
        with_ufe = (
            c.energy.net + c.energy.ce * terms.ufe_factor * c.shares_in_ufe for c in changes
        )
        dollars, total = [float(mwh @ price) for mwh in with_ufe], comparison.causes["energy"]
        *amounts, left = apportion(total, [*dollars, float(total) - sum(dollars)])
        day, tni = comparison.day, comparison.tni
        for each, amount in zip(changes, amounts, strict=True):
            if amount:
                yield NmiDifference(
                    day,
                    tni,
                    each.nmi,
                    each.cause,
                    amount,
                    each.energy.net,
                    each.is_estimate,
                    each.detail,
                )
        if abs(left) > tolerance:
            cause, detail, candidates = self._explain_the_rest(reported_case)
            yield NmiDifference(
                day, tni, "", cause, left, self.left, self.has_only_totals, detail, candidates
            )

    def _explain_the_rest(self, reported_case: int) -> tuple[str, str, tuple[str, ...]]:
        billed_case = self.comparison.case
        if billed_case is not None and reported_case not in (0, billed_case):
            detail = f"The reports are of case {reported_case}, and the bill of case {billed_case}"
            return UNEXPLAINED, detail, ()
        if self.has_only_totals and abs(self.left.sum()) <= _ROUNDED_MWH:
            return UNEXPLAINED, "The day's energy is explained. RM17 would show its periods", ()
        unbilled = {each.nmi for each in self.changes if each.cause == OURS_NOT_BILLED}
        billed = [point for point in self.points.own if point.nmi not in unbilled]
        suspects = loss_factors.suspects(billed, self.left)
        if doubt := None if suspects.is_exact else self._other_suspects():
            return UNEXPLAINED, doubt.detail, doubt.nmis
        unasked = len([p for p in billed if not p.is_reported and p.ours.net.any()])
        if unasked and not suspects.is_exact:
            detail = f"AEMO's reports lack {counted(unasked, 'NMI')} here, or a DLF may differ"
            return UNEXPLAINED, detail, ()
        return LOSS_FACTORS, suspects.detail, suspects.nmis

    def _other_suspects(self) -> Suspects | None:
        """What is likelier than a loss factor, if no DLF fits."""
        unplaced = [nmi for nmi in self.unplaced if nmi not in self.points.subtracted]
        for nmis, why in (
            (self.points.untraded, "AEMO may subtract a point for which we know no FRMP"),
            (unplaced, "AEMO has NMIs that are not ours, and does not say at which TNI"),
            ([c.nmi for c in self.changes if c.lacks_dlf and c.is_estimate], "We lack the DLF of"),
        ):
            if nmis := sorted(nmis):
                return Suspects(tuple(nmis), f"{why}: {' '.join(nmis[:_LISTED_NMIS])}", False)
        return None
