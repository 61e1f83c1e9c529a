"""Turns the shards' sums into a run's results, or into the reasons why it has none."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from django.db import transaction

from msats.settlement.calculation import amounts, sums
from msats.settlement.calculation.amounts import Node, Prices, Trade
from msats.settlement.calculation.energy import PER_MWH, UNITY, Key, Kind, Trader
from msats.settlement.calculation.sums import Floats, Series
from msats.settlement.calculation.ufe import Area
from msats.settlement.inputs import nodes_and_prices, published, substitutions
from msats.settlement.inputs.methods import Methods
from msats.settlement.inputs.nodes_and_prices import SapsPrices
from msats.settlement.inputs.suspensions import Suspensions
from msats.settlement.models import Aggregate, AreaDay, Method, NodeDay, Run, ShardDay
from msats.settlement.runs import estimates, missing_inputs, run_warnings
from msats.settlement.runs.estimates import Estimate
from msats.settlement.runs.missing_inputs import Lack
from registry.changes import notices
from registry.codes import OPERATOR
from registry.core import clock
from registry.core.bulk_sql import copy_rows
from registry.core.errors import Refused, Report, counted
from registry.core.jobs import Job
from registry.core.market_time import PERIODS, days

_MAX_WARNINGS = 100
_TOTALS = ("ace_mwh", "asoe_mwh", "energy_amount", "ufe_amount", "saps_amount")

# Each is given a run whose results are stored, in their transaction, and returns warnings.
# If one raises Refused, the run has no results.
on_results: list[Callable[[Run], list[str]]] = []


@dataclass
class _Day:
    """Every shard's sums for a day, in an order that does not depend on the shards."""

    day: date
    keys: list[Key]
    values: Series
    traders: Counter[Trader]
    lacks: list[Lack]
    estimates: list[Estimate]


@dataclass
class _Reduction:
    run: Run
    report: Report = field(default_factory=Report)
    warnings: set[str] = field(default_factory=set)
    tallies: dict[str, list[tuple]] = field(default_factory=lambda: defaultdict(list))
    estimates: list[Estimate] = field(default_factory=list)
    # What suspended local retailers would have been paid, by retailer and area.
    unbilled: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))

    def __post_init__(self) -> None:
        self.methods, self.saps_prices = Methods(self.run), SapsPrices(self.run.as_at)

    def store(self) -> None:
        run = self.run
        for day in days(run.from_date, run.to_date):
            self._settle(self._merged(day))
        # Whatever is given the results needs to know this.
        run.is_estimated = bool(self.estimates)
        if run.shadow_of:
            # With no NMIs it owes nothing, which is still worth holding against a bill.
            self.tallies[run.shadow_of].append((0.0,) * len(_TOTALS))
        if not self.tallies and not self.report.error_count:
            self.report.error("", f"No point is traded from {run.from_date} to {run.to_date}")
        for participant_id, rows in sorted(self.tallies.items()):
            ace, asoe, *dollars = zip(*rows, strict=True)
            figures = (math.fsum(ace), math.fsum(asoe), *map(amounts.to_cents, dollars))
            run.totals.create(
                participant_id=participant_id, **dict(zip(_TOTALS, figures, strict=True))
            )

    def _merged(self, day: date) -> _Day:
        found, traders, lacks = list[tuple](), Counter[Trader](), list[Lack]()
        blocks, estimated = [np.zeros((0, PERIODS), np.int64)], list[Estimate]()
        for part in ShardDay.objects.filter(shard__run=self.run, day=day).order_by("shard_id"):
            found += map(tuple, part.keys)
            blocks.append(part.matrix)
            traders.update({Trader(*trader): count for trader, count in part.traders})
            for problem in part.problems:
                self.report.error("", problem)
            self.warnings.update(part.warnings)
            lacks += map(Lack._make, part.lacks)
            estimated += map(Estimate._make, part.estimates)
        places = {key: place for place, key in enumerate(sorted(set(found)))}
        index = np.array([places[key] for key in found], np.int64)
        values = sums.sum_by(index, np.concatenate(blocks), len(places))
        return _Day(day, list(map(Key._make, places)), values, traders, lacks, sorted(estimated))

    def _settle(self, found: _Day) -> None:
        day, nodes = found.day, nodes_and_prices.nodes(found.day, self.run.as_at)
        areas = {node.local_area for node in nodes.values()} - {""}
        methods = {area: self.methods.of(area, day) for area in areas}
        differenced = {area for area in areas if methods[area] == Method.DIFFERENCING}
        # Under differencing, a local retailer may be charged at any node that energy passes.
        passed = {tni for key in found.keys for tni in (key.tni, key.tni2) if tni}
        paid = {Trader("", tni) for tni in passed if nodes[tni].local_area in differenced}
        factors = None
        if self.run.shadow_of:
            prices = self._prices_held(day, nodes, found.traders)
            factors = published.ufe_factors(day, self.run.as_at)
            # A shadow needs only the areas in which its owner trades.
            nodes = {tni: nodes[tni] for tni in {*passed, *(t.tni for t in found.traders)}}
        else:
            prices = self._prices(day, nodes, paid.union(found.traders))
        if self.report.error_count:
            return
        try:
            results, trades, unbilled = amounts.settle_day(
                found.keys,
                found.values,
                traders=found.traders,
                nodes=nodes,
                prices=prices,
                differenced=differenced,
                ufe_factors=factors,
                unread=estimates.unread(found.estimates),
                suspended=self._suspended_retailers(day) if differenced else (),
            )
        except amounts.Unsettleable as error:
            self.report.error(str(day), str(error))
            return
        if factors is None:
            self.warnings |= run_warnings.of_areas(
                found.keys, nodes, results, differenced, unbilled
            )
            for (who, tni, _), mwh in unbilled.items():
                dollars = mwh * amounts.applied_tlf(nodes[tni], mwh) * prices.at(nodes[tni], False)
                self.unbilled[who, nodes[tni].local_area] += float(dollars.sum())
            estimates.store(self.run, day, found.estimates, nodes)
            self.estimates += found.estimates
        else:
            lacks = [*found.lacks, *missing_inputs.of_standing_data(self.run, day)]
            for trader, trade in trades.items():
                lacks += missing_inputs.of_trade(trader, trade, nodes[trader.tni], prices)
            consumed = _sharing_in_ufe(found, nodes, differenced)
            lacks += missing_inputs.of_ufe(consumed, nodes, factors)
            missing_inputs.store(self.run, day, lacks, trades)
        _store_day(self.run, found, nodes, methods, results, trades)
        for trader, trade in trades.items():
            ufe = trade.ufea * trade.tlf * trade.rrp
            figures = (
                trade.ce + trade.ufea,
                trade.asoe,
                trade.amount,
                ufe,
                trade.amount * trader.saps,
            )
            self.tallies[trader.participant_id].append(tuple(float(each.sum()) for each in figures))

    def _suspended_retailers(self, day: date) -> set[str]:
        """Earlier editions billed a suspended local retailer for its balance."""
        if self.run.edition < Run.Edition.EACH_KWH_ONCE:
            return set()
        return Suspensions(day, day, self.run.as_at).on(day)

    def _prices_held(self, day: date, nodes: dict[str, Node], traders: Iterable[Trader]) -> Prices:
        """For a shadow, which goes on without those that it lacks."""
        regions = {nodes[trader.tni].region for trader in traders if trader.saps} - {""}
        saps = {region: self.saps_prices.of(region, day) for region in regions}
        known = {region: price for region, price in saps.items() if price is not None}
        return Prices(nodes_and_prices.spot_prices(day, self.run.as_at), known)

    def _prices(self, day: date, nodes: dict[str, Node], traders: set[Trader]) -> Prices:
        needs = set()
        for tni, saps in sorted({trader[1:] for trader in traders}):
            if not nodes[tni].region:
                self.report.error(str(day), f"node {tni} has no region")
            elif not (saps or nodes[tni].tlf):
                self.report.error(str(day), f"node {tni} has no loss factor")
            else:
                needs.add((nodes[tni].region, saps))
        spot, saps_prices = nodes_and_prices.spot_prices(day, self.run.as_at), {}
        for region, saps in sorted(needs):
            if not saps:
                gaps = np.flatnonzero(np.isnan(spot.get(region, np.full(PERIODS, np.nan))))
                if len(gaps):
                    which = f"{counted(len(gaps), 'period')}, starting with period {gaps[0] + 1}"
                    self.report.error(str(day), f"{region} has no price for {which}")
            elif (price := self.saps_prices.of(region, day)) is not None:
                saps_prices[region] = price
            else:
                first, last = nodes_and_prices.year_before(day)
                self.report.error(
                    str(day),
                    f"{region} has no SAPS price (NER 3.21.2); load it in saps_prices.csv, "
                    f"or load every price from {first} to {last}",
                )
        return Prices(spot, saps_prices)


def reduce_run(run: Run) -> None:
    reduction = _Reduction(run)
    report, notes = reduction.report, []
    for shard in run.shards.filter(state=Job.State.PARKED):
        report.error(
            "", f"Summing the NMIs from {shard.from_nmi or 'the first'} failed: {shard.error}"
        )
    with transaction.atomic():
        if not report.error_count and not run.has_been_cancelled():
            reduction.store()
            try:
                notes = [] if report.error_count else [n for each in on_results for n in each(run)]
            except Refused as refusal:
                report.include(refusal)
        # The lock makes a cancellation either come before this, or find the run finished.
        cancelled_by = Run.objects.select_for_update(no_key=True).get(pk=run.pk).cancelled_by
        transaction.set_rollback(bool(report.error_count or cancelled_by))
    run.problems = [f"Cancelled by {cancelled_by}"] if cancelled_by else [*map(str, report.errors)]
    run.warnings = sorted(reduction.warnings)[:_MAX_WARNINGS]
    if len(reduction.warnings) > _MAX_WARNINGS:
        run.warnings.append("There are more warnings than are listed")
    run.finished_at = clock.now()
    if run.problems:
        run.is_estimated = False
        _discard(run)
    else:
        if count := run.substitutions.count():
            notes.append(f"Missing readings were substituted for {counted(count, 'stream day')}")
            if run.type != Run.Type.ESTIMATE and not run.shadow_of:
                substitutions.tell(run)
        run.lacks_inputs = bool(run.shadow_of) and run.missing_inputs.exists()
        notes += run_warnings.of_unbilled_balances(reduction.unbilled)
        run.warnings[:0] = [*missing_inputs.summary(run), *notes]
        if run.is_estimated:
            run.warnings.insert(0, estimates.warning(reduction.estimates))
            if run.type in Run.BILLED:
                estimates.tell(run, reduction.estimates)
    run.save(update_fields=["problems", "warnings", "finished_at", "lacks_inputs", "is_estimated"])
    ShardDay.objects.filter(shard__run=run).delete()


def give_up(run: Run) -> None:
    """For a run whose every attempt raised an exception, or killed its worker."""
    run.problems, run.finished_at = [run.error], clock.now()
    run.save(update_fields=["problems", "finished_at"])
    _discard(run)
    ShardDay.objects.filter(shard__run=run).delete()


def _discard(run: Run) -> None:
    run.substitutions.all().delete()
    run.profiles.all().delete()
    run.named_profiles.all().delete()
    if run.started_by == Run.SCHEDULER:
        message = f"{run}, a {run.type} run, has no results: {run.problems[0]}"
        notices.notify([OPERATOR], message, clock.now())


def _sharing_in_ufe(
    found: _Day, nodes: dict[str, Node], differenced: set[str]
) -> dict[str, Floats]:
    """The size of the consumed energy that UFE applies to, in MWh, by TNI."""
    consumed: dict[str, Floats] = defaultdict(lambda: np.zeros(PERIODS))
    for key, values in zip(found.keys, found.values, strict=True):
        is_shared = key.kind == Kind.DISTRIBUTION and nodes[key.tni].local_area not in differenced
        if is_shared and not key.sent_out:
            consumed[key.tni] += np.abs(values) * (key.dlf / (UNITY * PER_MWH))
    return consumed


def _store_day(
    run: Run,
    found: _Day,
    nodes: dict[str, Node],
    methods: dict[str, str],
    areas: dict[str, Area],
    trades: dict[Trader, Trade],
) -> None:
    def store(model: type[AreaDay | NodeDay | Aggregate], rows: list[dict]) -> None:
        names = list(rows[0]) if rows else []
        packed = (
            [v.tobytes() if isinstance(v, np.ndarray) else v for v in r.values()] for r in rows
        )
        copy_rows(model, ["run_id", "day", *names], ((run.pk, found.day, *row) for row in packed))

    store(
        AreaDay, [{"local_area": n, "method": str(methods[n]), **vars(a)} for n, a in areas.items()]
    )
    store(
        NodeDay,
        [
            {
                **each._asdict(),
                "region": nodes[each.tni].region,
                "points": found.traders[each],
                **vars(trade),
            }
            for each, trade in trades.items()
        ],
    )
    labels, index = sums.numbered(
        (key.tni, "C" if key.accumulated else "I", key.participant_id, key.lr, key.mdp)
        for key in found.keys
    )
    factors = np.array([key.dlf for key in found.keys]) / (UNITY * PER_MWH)
    energies = sums.sum_by(index, found.values * factors[:, None], len(labels))
    names = ("tni", "data_type", "frmp", "lr", "mdp", "energy")
    rows = ((*label, each) for label, each in zip(labels, energies, strict=True) if label[2])
    store(Aggregate, [dict(zip(names, row, strict=True)) for row in rows])
