"""A shadow's whole run beside AEMO's figures, with all that leaves the answer in doubt."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np

from msats.settlement.calculation.amounts import to_cents
from msats.settlement.models import MissingInput, Run
from msats.shadow.models import BilledWeek
from msats.shadow.reconciliation import aemo_figures, by_node, substitutes
from msats.shadow.reconciliation.by_node import NodeComparison
from registry.core.errors import Refused
from registry.core.market_time import DAY, WEEK, days, week_of
from registry.models import Change

DEFAULT_TOLERANCE = Decimal("0.05")
# A MissingInput's name for a day that AEMO's files do not cover.
AEMOS_FIGURES = "aemo_figures"


@dataclass
class Reconciliation:
    """Made by `reconcile`."""

    run: Run
    tolerance: Decimal
    version: int | None
    nodes: list[NodeComparison] = field(default_factory=list)
    # These leave an amount in doubt, so there is no agreement while there are any.
    missing_inputs: list[MissingInput] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def our_total(self) -> Decimal:
        """For all the run's days, whether or not AEMO's files cover them."""
        return self.run.totals.get(participant_id=self.run.shadow_of).energy_amount

    @cached_property
    def our_covered_total(self) -> Decimal:
        return to_cents(each.ours.amount.sum() for each in self.nodes)

    @cached_property
    def their_total(self) -> Decimal:
        return to_cents(each.theirs.amount.sum() for each in self.nodes)

    @property
    def difference(self) -> Decimal:
        return self.their_total - self.our_covered_total

    @property
    def uncovered_days(self) -> list[date]:
        return [each.day for each in self.missing_inputs if each.input == AEMOS_FIGURES]

    @property
    def differing(self) -> list[NodeComparison]:
        return [each for each in self.nodes if abs(each.difference) > self.tolerance]

    @property
    def agrees(self) -> bool:
        return not (self.differing or self.missing_inputs)

    def node(self, day: date, tni: str) -> NodeComparison | None:
        """Only for once `nodes` is whole."""
        return self._by_day_and_tni.get((day, tni))

    @cached_property
    def _by_day_and_tni(self) -> dict[tuple[date, str], NodeComparison]:
        return {(each.day, each.tni): each for each in self.nodes}

    def causes(self) -> Iterator[tuple[NodeComparison, str, Decimal]]:
        """Each cause that is above the tolerance."""
        for node in self.nodes:
            for cause, amount in node.causes.items():
                if abs(amount) > self.tolerance:
                    yield node, cause, amount


def is_current(run: Run) -> bool:
    """Whether nothing has been loaded since the run's instant."""
    return not Change.objects.filter(recorded_at__gt=run.as_at).exists()


def current_run(first: date, last: date) -> Run | None:
    """The latest run of exactly these days, if it need not be made again."""
    runs = Run.objects.filter(Run.COMPLETE, from_date=first, to_date=last, method="")
    run = runs.order_by("as_at", "id").last()
    return run if run and is_current(run) else None


def reconcile(
    run: Run, *, tolerance: Decimal = DEFAULT_TOLERANCE, version: int | None = None
) -> Reconciliation:
    """AEMO's figures are the latest that have been loaded, whenever the run was made."""
    if not run.shadow_of:
        raise Refused(f"Run {run.pk} is a whole market's. Only a shadow has a bill to check")
    found = Reconciliation(run, tolerance, version)
    by_day = {
        day: by_node.compare_day(run, day, version) for day in days(run.from_date, run.to_date)
    }
    covered = {day for day, nodes in by_day.items() if nodes}
    found.nodes = [node for nodes in by_day.values() for node in nodes]
    for sunday in sorted({week_of(day) for day in by_day}):
        week = set(days(sunday, sunday + WEEK - DAY))
        if not week <= by_day.keys():
            continue
        if bill := aemo_figures.billed_week(sunday, version):
            if not week & covered:
                found.nodes += by_node.compare_week(run, bill)
                covered |= week
            elif week <= covered:
                _check_against_days(found, bill, [node for day in week for node in by_day[day]])
        elif version is not None and (other := aemo_figures.billed_week(sunday, None)):
            found.warnings.append(
                f"AEMO's total for the week from {sunday} is not checked: its latest billing run "
                f"is {other[0].bill_run}, and it has none numbered {version}"
            )
    found.nodes.sort(key=lambda each: (each.day, each.tni))
    found.missing_inputs = [
        *(row for row in run.missing_inputs.order_by("day", "id") if _matters(row, found)),
        *substitutes.unconfirmed(run, {each.day: each.case for each in found.nodes}),
        *(_not_covered(run, day, version) for day in by_day if day not in covered),
    ]
    _value_the_rest(found.missing_inputs, found.nodes)
    return found


def _check_against_days(
    found: Reconciliation, bill: list[BilledWeek], daily: list[NodeComparison]
) -> None:
    """Days that agree with us must not hide a week's bill that does not. RM16 has no dollars."""
    is_stale = aemo_figures.is_older_than_its_days(bill, found.version)
    for week in by_node.compare_week(found.run, bill):
        own = [node for node in daily if node.tni == week.tni]
        by_days = to_cents(node.theirs.amount.sum() for node in own)
        if abs(week.their_amount - by_days) <= found.tolerance:
            continue
        found.warnings.append(
            f"At {week.tni}, AEMO's billing run {week.version} for the week from {week.day} comes "
            f"to {week.their_amount:,}, but its figures for those days come to {by_days:,}"
            + (". The billing run is the older" if is_stale else "")
        )
        if not is_stale and all(abs(node.difference) <= found.tolerance for node in own):
            replaced = {(node.day, node.tni) for node in own}
            found.nodes = [n for n in found.nodes if (n.day, n.tni) not in replaced] + [week]


def _matters(missing: MissingInput, found: Reconciliation) -> bool:
    """A node that AEMO's own figures give no UFE may truly be in no local area."""
    if missing.input != MissingInput.Input.LOCAL_AREA:
        return True
    node = found.node(missing.day, missing.tni)
    return not (node and node.source == by_node.BY_PERIOD) or bool(node.theirs.ufea.any())


def _value_the_rest(missing: list[MissingInput], nodes: list[NodeComparison]) -> None:
    """What the run could not put in dollars is worth the difference that it leaves."""
    differences: dict[tuple[date, str], float] = defaultdict(float)
    for node in nodes:
        for key in ((node.day, node.tni), (node.day, "")):
            differences[key] += abs(float(node.difference))
    for each in missing:
        if each.amount is None:
            each.amount = differences.get((each.day, each.tni))


def _not_covered(run: Run, day: date, version: int | None) -> MissingInput:
    rows = list(run.node_days.filter(day=day))
    which = "" if version is None else f" in version {version}"
    return MissingInput(
        day=day,
        input=AEMOS_FIGURES,
        detail=f"not covered by AEMO's files{which}",
        mwh=sum(float(np.abs(row.ce).sum() + row.asoe.sum()) for row in rows),
        amount=abs(sum(float(row.amount.sum()) for row in rows)),
    )
