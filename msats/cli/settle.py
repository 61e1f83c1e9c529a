from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress

from django.db import connection

from b2b import processing
from msats.billing import documents
from msats.billing.models import Billing
from msats.cli import terminal
from msats.settlement import output, runs
from msats.settlement.models import Run
from msats.site import processes
from registry import nights
from registry.files.writing import make_folder
from registry.market_time import iso
from registry.problems import Refused


def run(options: Namespace) -> None:
    if options.out:
        make_folder(options.out)
    with processes.workers() as tend, terminal.progress() as show:
        # With no server running, acknowledged messages and past nights would still be waiting.
        processing.drain()
        nights.run_due()
        started = runs.start(
            from_date=options.from_date,
            to_date=options.to_date,
            actor=terminal.user(),
            type=options.type,
            as_at=options.as_at,
            method=options.method,
            shards=options.shards,
        )
        result = follow(started, tend, show)
        for sheet in documents.results(result) if options.out else ():
            show(f"Writing {sheet.name}")
            sheet.write(options.out)
    summarise(result)


def follow(started: Run, tend: Callable[[], None], show: terminal.Show) -> Run:
    def on_progress(done: int, total: int) -> None:
        tend()
        show(f"Settling run {started.pk}: {done} of {total} shards summed")

    try:
        return runs.wait(started, on_progress=on_progress)
    except KeyboardInterrupt:
        # Otherwise the next worker to start would finish it, and might issue statements.
        connection.close()
        with suppress(Refused):
            runs.cancel(run=started, actor=terminal.user())
        raise


def summarise(result: Run) -> None:
    terminal.warn(result.warnings)
    print(f"{result}, as at {iso(result.as_at)}")
    print("Consumed energy and money owed are negative.\n")
    terminal.table(*output.participant_summary(result))
    print()
    terminal.table(*output.area_summary(result))
    for billing in Billing.objects.filter(run=result):
        due = f", for payment on {billing.payment_date}" if billing.type == Run.Type.FINAL else ""
        state = f"issued on {billing.issue_date}{due}" if billing.is_issued else "not issued"
        print(f"\n{documents.title(billing)}s, {state}\n")
        terminal.table(*documents.summary(billing))
