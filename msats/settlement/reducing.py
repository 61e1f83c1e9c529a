"""Turns the shards' sums into a run's results, or into the reasons why it has none."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, fields
from datetime import date

import numpy as np
from django.db import transaction

from msats.mdm import prices
from msats.settlement import amounts, energy, substituting
from msats.settlement.amounts import Area, Floats, Trade
from msats.settlement.energy import Key, Kind, Series
from msats.settlement.models import AreaDay, NodeDay, Run, ShardDay, Total
from registry import clock
from registry.bulk import copy_rows
from registry.jobs import Job
from registry.market_time import PERIODS, days
from registry.models import Node
from registry.problems import Report, counted

_MAX_WARNINGS = 100


@dataclass
class _Tally:
    ace: list[float] = field(default_factory=list)
    asoe: list[float] = field(default_factory=list)
    amount: list[float] = field(default_factory=list)


def reduce_run(run: Run) -> None:
    report, warnings = Report(), set[str]()
    for shard in run.shards.filter(state=Job.State.PARKED):
        report.error(
            "", f"The shard from NMI {shard.from_nmi or 'the first'} failed: {shard.error}"
        )
    with transaction.atomic():
        if not report.error_count:
            _store_results(run, report, warnings)
        transaction.set_rollback(bool(report.error_count))
    run.problems = [str(problem) for problem in report.errors]
    run.warnings = sorted(warnings)[:_MAX_WARNINGS]
    if len(warnings) > _MAX_WARNINGS:
        run.warnings.append("There are more warnings than are listed")
    if run.problems:
        run.substitutions.all().delete()
        run.profiles.all().delete()
    elif count := run.substitutions.count():
        run.warnings.insert(
            0, f"Missing readings were substituted for {counted(count, 'stream day')}"
        )
        substituting.tell(run)
    run.finished_at = clock.now()
    run.save(update_fields=["problems", "warnings", "finished_at"])
    ShardDay.objects.filter(shard__run=run).delete()


def _store_results(run: Run, report: Report, warnings: set[str]) -> None:
    tallies: dict[str, _Tally] = defaultdict(_Tally)
    for day in days(run.from_date, run.to_date):
        sums = _merged(run, day, report, warnings)
        nodes = _nodes(run, day, sums, report)
        regions = {nodes[key.tni].region for key in sums if key.participant_id} - {""}
        rrps = _prices(run, day, regions, report)
        if report.error_count:
            continue
        try:
            areas, trades = amounts.settle_day(sums, nodes, rrps)
        except amounts.Unbalanced as error:
            report.error(str(day), f"the run does not balance: {error}")
            continue
        warnings.update(_doubts(sums, nodes, areas))
        _store_day(run, day, nodes, areas, trades)
        for (participant_id, _), trade in trades.items():
            tally = tallies[participant_id]
            tally.ace.append(math.fsum(trade.ce + trade.ufea))
            tally.asoe.append(math.fsum(trade.asoe))
            tally.amount.append(math.fsum(trade.amount))
    if not tallies and not report.error_count:
        report.error("", f"No point is traded from {run.from_date} to {run.to_date}")
    Total.objects.bulk_create(
        Total(
            run=run,
            participant_id=participant_id,
            ace_mwh=math.fsum(tally.ace),
            asoe_mwh=math.fsum(tally.asoe),
            energy_amount=amounts.to_cents(tally.amount),
        )
        for participant_id, tally in sorted(tallies.items())
    )


def _merged(run: Run, day: date, report: Report, warnings: set[str]) -> dict[Key, Series]:
    sums: dict[Key, Series] = {}
    for part in ShardDay.objects.filter(shard__run=run, day=day).order_by("shard_id").iterator(8):
        matrix = np.frombuffer(part.sums, "<i8").reshape(-1, PERIODS)
        for (kind, *rest), series in zip(part.keys, matrix, strict=True):
            key = Key(Kind(kind), *rest)
            sums[key] = energy.total([sums[key], series]) if key in sums else series
        for problem in part.problems:
            report.error("", problem)
        warnings.update(part.warnings)
    return sums


def _nodes(run: Run, day: date, sums: dict[Key, Series], report: Report) -> dict[str, amounts.Node]:
    traded = {key.tni for key in sums if key.participant_id}
    nodes = {}
    for node in Node.objects.as_at(run.as_at).on(day).order_by("tni"):
        for name, value in (("region", node.region), ("loss factor", node.tlf)):
            if node.tni in traded and not value:
                report.error(str(day), f"node {node.tni} has no {name}")
        sent_out = float(node.tlf_sent_out) if node.tlf_sent_out else None
        nodes[node.tni] = amounts.Node(node.region, node.local_area, float(node.tlf or 0), sent_out)
    return nodes


def _prices(run: Run, day: date, regions: set[str], report: Report) -> dict[str, Floats]:
    held = prices.for_day(day, as_at=run.as_at)
    for region in sorted(regions):
        series = held.get(region, [None] * PERIODS)
        if gaps := [period for period, rrp in enumerate(series, 1) if rrp is None]:
            which = f"{counted(len(gaps), 'period')}, starting with period {gaps[0]}"
            report.error(str(day), f"{region} has no price for {which}")
    return {region: np.array(held[region], np.float64) for region in regions & held.keys()}


def _doubts(
    sums: dict[Key, Series], nodes: dict[str, amounts.Node], areas: dict[str, Area]
) -> set[str]:
    """What the formulas allow, but is more likely a gap in the standing data."""
    fed, supplied, found = set[str](), set[str](), set[str]()
    for key in sums:
        if key.kind is Kind.TRANSMISSION:
            continue
        for tni in filter(None, (key.tni, key.tni2)):
            (supplied if key.participant_id else fed).add(nodes[tni].local_area)
            if not nodes[tni].local_area:
                found.add(f"Node {tni} has no local area, so its {key.kind} points are outside UFE")
    for name in supplied - fed - {""}:
        found.add(f"{name} has no boundary point, so all its energy is unaccounted for")
    for name, area in areas.items():
        if area.unallocated.any():
            found.add(f"{name} has unallocated UFE, in periods when nothing was consumed there")
    return found


def _store_day(
    run: Run,
    day: date,
    nodes: dict[str, amounts.Node],
    areas: dict[str, Area],
    trades: dict[tuple[str, str], Trade],
) -> None:
    def lists(result: Area | Trade) -> list[list[float]]:
        return [series.tolist() for series in vars(result).values()]

    copy_rows(
        AreaDay,
        ["run_id", "day", "local_area", *(each.name for each in fields(Area))],
        ((run.pk, day, name, *lists(area)) for name, area in areas.items()),
    )
    copy_rows(
        NodeDay,
        ["run_id", "day", "participant_id", "tni", "region", *(f.name for f in fields(Trade))],
        ((run.pk, day, *key, nodes[key[1]].region, *lists(trade)) for key, trade in trades.items()),
    )
