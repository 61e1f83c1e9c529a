"""One retailer's book: loading its snapshot, and reconciling its bill."""

import json
from collections.abc import Iterator

from benchmarks.bench import Bench, Figure
from benchmarks.homes import timed

BOOK, OWNER = 100_000, "RETAILA"


def shadow(bench: Bench) -> Iterator[Figure]:
    whole, files = bench.market(BOOK, owner=OWNER), bench.folder / "book"
    whole.settle()
    whole.home.call("write_book", files, OWNER)
    whole.home.run("stop")
    home, data = bench.new_home(), whole.data
    home.run("shadow", OWNER)

    snapshot = sorted((files / "snapshot").iterdir())
    peer = json.loads(timed("benchmarks.peers", "pass_over_xml", *snapshot).output)
    loading = home.run("load", *snapshot)
    yield Figure(
        f"Load the snapshot of {data.size:,} NMIs, {peer['megabytes']:,.0f} MB of XML",
        f"{loading.seconds:.1f} s",
        f"`lxml.iterparse`: {peer['seconds']:.1f} s",
        loading.seconds / peer["seconds"],
        5,
        loading.megabytes,
    )

    home.run("load", *(each for each in files.iterdir() if each.name != "snapshot"), *data.readings)
    home.rest()
    week = data.days[0], data.days[-1]
    # It comes first, so that it has to settle. It exits 0 only if the bill agrees.
    reconciling = home.run("reconcile", *week, "--out", bench.folder / "agreed")
    settling = min(home.run("settle", *week) for _ in range(2))
    yield Figure(
        "Settle and reconcile its week",
        f"{reconciling.seconds:.1f} s",
        f"settling alone: {settling.seconds:.1f} s",
        reconciling.seconds / settling.seconds,
        2,
        reconciling.megabytes,
    )

    nmi, correction = data.write_correction(OWNER)
    home.run("load", correction, data.write_rm17(OWNER))
    home.rest()
    tracing = home.run("reconcile", *week, "--out", bench.folder / "disputed", status=1)
    if nmi not in tracing.output:
        raise SystemExit(f"Reconciling did not name {nmi}:\n{tracing.output}")
    yield Figure(
        "The same, finding one changed reading in a day's RM17",
        f"{tracing.seconds:.1f} s",
        "likewise",
        tracing.seconds / settling.seconds,
        2,
        tracing.megabytes,
    )
