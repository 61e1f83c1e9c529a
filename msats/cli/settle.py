from argparse import Namespace
from collections.abc import Callable

from b2b import processing
from msats.cli import terminal
from msats.settlement import output, runs
from msats.settlement.models import Run
from msats.site import processes
from registry import nights
from registry.files.writing import make_folder
from registry.market_time import iso


def run(options: Namespace) -> None:
    if options.out:
        make_folder(options.out)
    with terminal.progress() as show, processes.workers() as tend:
        # With no server running, acknowledged messages and past nights would still be waiting.
        processing.drain()
        nights.run_due()
        started = runs.start(
            from_date=options.from_date,
            to_date=options.to_date,
            as_at=options.as_at,
            method=options.method,
            shards=options.shards,
        )
        result = follow(started, tend, show)
        if options.out:
            show("Writing the results")
            output.write_files(result, options.out)
    summarise(result)


def follow(started: Run, tend: Callable[[], None], show: Callable[[str], None]) -> Run:
    def on_progress(done: int, total: int) -> None:
        tend()
        show(f"Settling: {done} of {total} shards summed")

    return runs.wait(started, on_progress=on_progress)


def summarise(result: Run) -> None:
    terminal.warn(result.warnings)
    print(f"{result}, as at {iso(result.as_at)}")
    print("Consumed energy and money owed are negative.\n")
    terminal.table(*output.participant_summary(result))
    print()
    terminal.table(*output.area_summary(result))
