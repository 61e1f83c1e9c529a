"""A reconciliation in words and as CSV files."""

from collections.abc import Iterable, Iterator, Sequence

from msats.settlement.reports import result_files
from msats.shadow.reconciliation.by_nmi import NmiDifference
from msats.shadow.reconciliation.by_node import BY_WEEK, NodeComparison
from msats.shadow.reconciliation.causes import CAUSES
from msats.shadow.reconciliation.comparison import Reconciliation
from registry.core.errors import counted
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Sheet

_FIGURES = ("ce", "ufea", "asoe", "tlf", "rrp", "amount")
# Published factors are rounded, so a period's amount may be out by this much.
_ROUNDED_DOLLARS = 0.0005


def verdict(found: Reconciliation) -> str:
    """One sentence."""
    tolerance = found.tolerance
    within = (
        f"${tolerance:,.2f}" if tolerance == round(tolerance, 2) else f"${tolerance.normalize():f}"
    )
    if found.agrees:
        return f"AEMO's figures agree with ours within {within} at every TNI on every day."
    reasons = []
    if found.differing:
        count = counted(len(found.differing), "TNI-day")
        reasons.append(f"the figures differ by more than {within} on {count}")
    if days := found.uncovered_days:
        reasons.append(f"AEMO's files do not cover {counted(len(days), 'day')}")
    if len(found.missing_inputs) > len(days):
        reasons.append("some of our inputs are missing")
    return f"No agreement: {', and '.join(reasons)}."


def sources(found: Reconciliation) -> str:
    """Which of AEMO's files it is held against."""
    used = sorted({(node.source, node.version) for node in found.nodes})
    return ", ".join(f"{source} version {version}" for source, version in used) or "none"


def _rounded(value: float, places: int = 8) -> str:
    """Empty for NaN."""
    return "" if value != value else result_files.fixed(value, places)


def differences(found: Reconciliation) -> Sheet:
    header = ("settlement_date", "tni", "cause", "amount", "source", "version")
    rows = (
        (node.day, node.tni, cause, amount, node.source, node.version)
        for node, cause, amount in found.causes()
    )
    return Sheet("differences.csv", header, rows)


def nodes(found: Reconciliation) -> Sheet:
    def row(node: NodeComparison) -> tuple:
        totals = node.our_amount, node.their_amount, node.difference
        mwh = (_rounded(side.mwh.sum(), 6) for side in (node.ours, node.theirs))
        return node.day, node.tni, *totals, *node.causes.values(), *mwh

    header = ("settlement_date", "tni", "our_amount", "aemo_amount", "difference", *CAUSES)
    return Sheet("tnis.csv", (*header, "our_mwh", "aemo_mwh"), map(row, found.nodes))


def nmis(found: Iterable[NmiDifference]) -> Sheet:
    def row(each: NmiDifference) -> tuple:
        kwh, is_estimate = _rounded(each.mwh.sum() * 1000, 3), "Y" if each.is_estimate else "N"
        words = defuse(each.detail), " ".join(each.candidates)
        return each.day, each.tni, each.nmi, each.cause, each.amount, kwh, is_estimate, *words

    header = ("settlement_date", "tni", "nmi", "cause", "amount", "kwh", "is_estimate")
    return Sheet("nmis.csv", (*header, "detail", "candidates"), map(row, found))


def periods(found: Iterable[NodeComparison]) -> Sheet:
    """Both sides' figures, in each period that differs."""
    sides = [f"{side}_{name}" for name in _FIGURES for side in ("our", "aemo")]
    rows = (row for node in found if node.source != BY_WEEK for row in _period_rows(node))
    return Sheet("periods.csv", ("settlement_date", "period", "tni", *sides, "difference"), rows)


def _period_rows(node: NodeComparison) -> Iterator[tuple]:
    columns = [getattr(side, name) for name in _FIGURES for side in (node.ours, node.theirs)]
    for place, difference in enumerate((node.theirs.amount - node.ours.amount).tolist()):
        if abs(difference) >= _ROUNDED_DOLLARS:
            figures = (_rounded(column[place]) for column in columns)
            yield node.day, place + 1, node.tni, *figures, _rounded(difference, 6)


def sheets(found: Reconciliation, by_nmi: Sequence[NmiDifference]) -> list[Sheet]:
    return [
        differences(found),
        nmis(by_nmi),
        nodes(found),
        periods(found.differing),
        result_files.missing_inputs(found.missing_inputs),
    ]
