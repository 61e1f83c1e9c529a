from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress

from django.db import connection

from b2b.inbound import message_worker
from msats.billing.models import Billing
from msats.billing.statements import documents
from msats.cli import terminal
from msats.settlement.models import Run
from msats.settlement.reports import result_files
from msats.settlement.runs import lifecycle
from msats.site.processes import child_processes
from registry.core import nights
from registry.core.errors import Refused
from registry.core.files.csv_writer import make_folder
from registry.core.market_time import iso


def run(options: Namespace) -> None:
    if options.out:
        make_folder(options.out)
    with child_processes.workers() as tend, terminal.progress() as show:
        # With no server running, acknowledged messages and past nights would still be waiting.
        # They cannot change a trial as at an earlier instant, and may be behind a long write.
        if not (options.as_at and options.type == Run.Type.TRIAL):
            message_worker.drain()
            nights.run_due()
        show("Waiting for the writes that are under way")
        started = lifecycle.start(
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
        show(f"Settling run {started.pk}: {done} of {total} parts summed")

    try:
        return lifecycle.wait(started, on_progress=on_progress)
    except KeyboardInterrupt:
        # Otherwise the next worker to start would finish it, and might issue statements.
        connection.close()
        with suppress(Refused):
            lifecycle.cancel(run=started, actor=terminal.user())
        raise


def summarise(result: Run) -> None:
    terminal.warn(result.warnings)
    print(f"{result}, as at {iso(result.as_at)}")
    print(f"Edition {result.edition_title} of the calculation.")
    if result.lacks_inputs:
        print("It is INCOMPLETE: it went on without the inputs that the warnings name.")
    if result.is_estimated:
        print("It is ESTIMATED (NER 3.15.15A): it lacks the data that the warnings name.")
    print("Consumed energy and money owed are negative.\n")
    terminal.table(*result_files.participant_summary(result))
    print("\nUFE is unaccounted-for energy. Below zero, more entered the area than was metered.\n")
    terminal.table(*result_files.area_summary(result))
    for billing in Billing.objects.filter(run=result):
        due = f", for payment on {billing.payment_date}" if billing.type == Run.Type.FINAL else ""
        state = f"issued on {billing.issue_date}{due}" if billing.is_issued else "not issued"
        print(f"\n{documents.title(billing)}s, {state}\n")
        terminal.table(*documents.summary(billing))
