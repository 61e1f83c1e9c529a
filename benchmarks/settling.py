"""Loading and settling."""

import json
import math
from collections.abc import Iterator

from benchmarks.bench import Bench, Figure
from benchmarks.data import MIXED, rows
from benchmarks.homes import timed

WEEK, MILLION = 50_000, 1_000_000
_ON_DISK = "SELECT sum(pg_total_relation_size(relid)) FROM pg_partition_tree('mdm_intervalday')"


def load(bench: Bench) -> Iterator[Figure]:
    market = bench.market(WEEK)
    ours, count = market.readings, market.data.value_count
    # The peer holds a whole file in memory, and would take minutes over them all.
    peer = timed("benchmarks.peers", "parse", *market.data.readings[:2])
    parsed = json.loads(peer.output)
    rate, peers = count / ours.seconds / 1e6, parsed["values"] / parsed["seconds"] / 1e6
    yield Figure(
        f"Load {count / 1e6:,.0f} million five-minute values",
        f"{rate:.1f} million a second",
        f"aemo-mdff-reader: {peers:.2f} million, in {peer.megabytes:,.0f} MB",
        rate / peers,
        -8,
        ours.megabytes,
    )
    size = float(market.home.ask(_ON_DISK)) / count
    yield Figure("Bytes on disk for a value, with indexes", f"{size:.2f}", "1", size, 4)


def settle(bench: Bench) -> Iterator[Figure]:
    market, results = bench.market(WEEK), bench.folder / "results"
    ours, values = market.settling, market.data.write_parquet()
    peer = json.loads(timed("benchmarks.peers", "join_and_sum", market.data.market, values).output)
    market.settle("--out", results)
    sent_out = {r["participant_id"]: float(r["asoe_mwh"]) for r in rows(results / "totals.csv")}
    if not all(
        math.isclose(sent_out[who], mwh, abs_tol=1e-5) for who, mwh in peer["sent_out"].items()
    ):
        raise SystemExit(f"DuckDB's sums are {peer['sent_out']}, but ours are {sent_out}")
    yield Figure(
        f"Settle a week of {market.data.size:,} two-channel NMIs",
        f"{ours.seconds:.1f} s",
        f"DuckDB: {peer['seconds']:.1f} s",
        ours.seconds / peer["seconds"],
        2,
        ours.megabytes,
    )
    mixed = bench.market(WEEK, MIXED).settling
    yield Figure(
        "The same with mixed meters and secondary points",
        f"{mixed.seconds:.1f} s",
        "the row above",
        mixed.seconds / ours.seconds,
        2,
        mixed.megabytes,
    )


def workers(bench: Bench) -> Iterator[Figure]:
    market, seconds = bench.market(WEEK), []
    last = "SELECT extract(epoch FROM finished_at - started_at) FROM settlement_run ORDER BY -id"
    for count in (1, 2):
        with market.home.working(count) as peaks:
            times = []
            for _ in range(3):
                market.settle()
                times.append(float(market.home.ask(last)))
        seconds.append(min(times))
    yield Figure(
        "Speed-up of that week's run on two separate workers",
        f"{seconds[1]:.1f} s",
        f"one: {seconds[0]:.1f} s",
        seconds[0] / seconds[1],
        megabytes=max(each.megabytes for each in peaks),
    )


def scale(bench: Bench) -> Iterator[Figure]:
    small, large = bench.market(WEEK // 10), bench.market(WEEK)
    for work in ("standing", "readings", "settling"):
        before, after = getattr(small, work), getattr(large, work)
        yield Figure(
            f"Ten times the NMIs: {work.replace('standing', 'standing data')}",
            f"{after.seconds:.1f} s",
            f"{small.data.size:,} NMIs: {before.seconds:.1f} s",
            after.seconds / before.seconds,
            12,
            after.megabytes,
        )


def million(bench: Bench) -> Iterator[Figure]:
    market = bench.market(MILLION, days=1)
    for work, cost in (
        (f"Load the standing data of {market.data.size:,} NMIs", market.standing),
        ("Load a day of their readings", market.readings),
        ("Settle that day", market.settle()),
    ):
        yield Figure(work, f"{cost.seconds:,.0f} s", megabytes=cost.megabytes)
