"""What moved between two runs, and why.

The first run's inputs are swapped for the second's, one cause at a time, so the causes add up.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import MeteredDay, PricesAndFactors, Replay
from msats.settlement.calculation import amounts
from msats.settlement.calculation.energy import Key
from msats.settlement.calculation.sums import Floats
from msats.settlement.inputs.standing_data import Scope
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.core.errors import Refused
from registry.core.market_time import days
from registry.models import Nmi

CAUSES = ("standing_data", "readings", "ufe", "prices")
FIGURES = ("before", "after", "difference", *CAUSES)
TITLES = ("Before", "After", "Difference", "Standing data", "Readings", "UFE", "Prices")
# The most that is compared while a web request waits.
MAX_WAITED_NMI_DAYS = 150_000
# Far below a cent, and far above float noise.
_NOISE = 1e-9


class Movement(NamedTuple):
    """In dollars. With no NMI it is a participant's, to the cent."""

    participant_id: str
    nmi: str
    before: Any
    after: Any
    standing_data: Any
    readings: Any
    ufe: Any
    prices: Any

    @property
    def difference(self) -> Any:
        return self.after - self.before

    @property
    def size(self) -> float:
        return float(sum(abs(getattr(self, cause)) for cause in CAUSES))


class Comparison:
    """Over the days that both runs cover, and for one participant or for all."""

    def __init__(self, old: Run, new: Run, participant_id: str = "") -> None:
        self.old, self.new, self.participant_id = old, new, participant_id
        self.days = max(old.from_date, new.from_date), min(old.to_date, new.to_date)
        if self.days[0] > self.days[1]:
            raise Refused(f"Runs {old.pk} and {new.pk} have no day in common")
        self._causes: dict[str, Floats] = defaultdict(lambda: np.zeros(len(CAUSES)))

    @cached_property
    def _published(self) -> dict[date, tuple[PricesAndFactors, PricesAndFactors]]:
        return {
            day: (PricesAndFactors(self.old, day), PricesAndFactors(self.new, day))
            for day in days(*self.days)
        }

    def _own_nmis(self) -> set[str]:
        return set().union(
            *(replay.traded_by(self.participant_id, r) for r in (self.old, self.new))
        )

    def size(self) -> int:
        """About how many NMI-days it must work out."""
        everyone = Nmi.objects.as_at(self.new.as_at).on(self.days[1])
        count = len(self._own_nmis()) if self.participant_id else everyone.count()
        return count * len(list(days(*self.days)))

    def by_nmi(
        self, on_progress: Callable[[int, int], None] = lambda *_: None
    ) -> Iterator[Movement]:
        """Each NMI at which something moved. Read it to the end before `by_participant`."""
        if self.participant_id:
            scopes = list(replay.in_batches(self._own_nmis()))
        else:
            scopes = lifecycle.scopes(*self.days, self.new.as_at)
        for number, scope in enumerate(scopes):
            on_progress(number, len(scopes))
            yield from self._moved(self._stages(scope))
        yield from self._moved(self._balances())

    def by_participant(self) -> Iterator[Movement]:
        before, after = self._amounts(self.old), self._amounts(self.new)
        for who in sorted(before.keys() | after.keys()):
            causes = amounts.apportion(after[who] - before[who], self._causes[who].tolist())
            yield Movement(who, "", before[who], after[who], *causes)

    def _amounts(self, run: Run) -> dict[str, Decimal]:
        rows = run.node_days.filter(day__range=self.days)
        rows = rows.filter(participant_id=self.participant_id) if self.participant_id else rows
        parts = defaultdict(list)
        for who, series in rows.values_list("participant_id", "amount").iterator():
            parts[who].append(float(series.sum()))
        return defaultdict(Decimal, {who: amounts.to_cents(each) for who, each in parts.items()})

    def _moved(self, found: Iterable[tuple[str, str, Any]]) -> Iterator[Movement]:
        """From each NMI's amounts at the five stages: the first run, and after each cause."""
        stages: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(CAUSES) + 1))
        for who, nmi, dollars in found:
            if self.participant_id in ("", who):
                stages[nmi, who] += dollars
        for (nmi, who), dollars in sorted(stages.items()):
            causes = np.diff(dollars)
            if np.abs(causes).max() > _NOISE:
                self._causes[who] += causes
                yield Movement(who, nmi, float(dollars[0]), float(dollars[-1]), *causes.tolist())

    def _stages(self, scope: Scope) -> Iterator[tuple[str, str, Any]]:
        replays = (
            Replay(self.old, scope, self.days),
            Replay(self.old, scope, self.days, standing_at=self.new.as_at),
            Replay(self.new, scope, self.days),
        )
        for day, (old, new) in self._published.items():
            first, mixed, last = (each.on(day) for each in replays)
            # The older method's CE with the newer readings, since its UFE factor is still in use.
            reread = MeteredDay(last.readings, last.parts, mixed.netted)
            same = (last.netted == mixed.netted).all()
            stages = [
                _amounts(mixed, ufe=old, tlfs=_Tlfs(old, new), nodes=new, prices=(old, new)),
                _amounts(last if same else reread, ufe=old, tlfs=new, nodes=new, prices=(old, new)),
                _amounts(last, ufe=new, tlfs=new, nodes=new, prices=(old, new)),
                _amounts(last, ufe=new, tlfs=new, nodes=new, prices=(new, old)),
            ]
            before = _amounts(first, ufe=old, tlfs=old, nodes=old, prices=(old, new))
            yield from _by_point(first, np.pad(before[:, None], ((0, 0), (0, len(CAUSES)))))
            yield from _by_point(last, np.column_stack([np.zeros(len(last.points)), *stages]))

    def _balances(self) -> Iterator[tuple[str, str, Any]]:
        """What falls to a local retailer is its UFE under another name."""
        for old, new in self._published.values():
            for row in old.balances:
                dollars = (row.balance * row.tlf * row.rrp).sum()
                yield row.participant_id, row.bulk_nmi, [dollars, dollars, dollars, 0, 0]
            for row in new.balances:
                prices = (_price((old, new), row.region, saps=False), row.rrp)
                later = [(row.balance * row.tlf * rrp).sum() for rrp in prices]
                yield row.participant_id, row.bulk_nmi, [0, 0, 0, *later]


class _Tlfs:
    """The newer factors, but chosen as before where a node's are unchanged."""

    def __init__(self, old: PricesAndFactors, new: PricesAndFactors) -> None:
        self._old, self._new = old, new

    def tlf(self, trader: Any) -> Any:
        old, new = self._old, self._new
        is_same = trader in old.applied_tlfs and old.nodes[trader.tni] == new.nodes[trader.tni]
        return (old if is_same else new).tlf(trader)


def _price(prices: tuple[PricesAndFactors, PricesAndFactors], region: str, saps: bool) -> Any:
    """The first's, or the second's where the first has none."""
    first, second = (each.price(region, saps) for each in prices)
    return np.where(np.isnan(first), second, first)


def _amounts(
    metered: MeteredDay,
    *,
    ufe: PricesAndFactors,
    tlfs: PricesAndFactors | _Tlfs,
    nodes: PricesAndFactors,
    prices: tuple[PricesAndFactors, PricesAndFactors],
) -> Floats:
    def value(key: Key) -> Any:
        return tlfs.tlf(key.trader) * _price(prices, nodes.nodes[key.tni].region, key.trader.saps)

    def uplift(key: Key) -> Any:
        return (1 + ufe.factor(key, nodes.nodes[key.tni].local_area)) * value(key)

    ce, asoe = metered.adjusted
    consumed, sent = (replay.for_each_point(metered.points, each) for each in (uplift, value))
    return np.asarray(np.einsum("ij,ij->i", ce, consumed) + np.einsum("ij,ij->i", asoe, sent))


def _by_point(metered: MeteredDay, dollars: Floats) -> Iterator[tuple[str, str, Any]]:
    points = metered.points
    traded = points.own & points.traded
    return zip(points.frmp[traded], points.nmi[traded], dollars[traded], strict=True)
