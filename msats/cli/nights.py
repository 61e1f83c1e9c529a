from argparse import Namespace
from datetime import date

from msats.cli import terminal
from registry.core import audit, clock, nights
from registry.core.errors import Refused
from registry.core.nights import NightJob

_LISTED = 50


def run(options: Namespace) -> None:
    if options.action:
        if not (job := NightJob.objects.filter(pk=options.job).first()):
            raise Refused(f"There is no job {options.job}")
        with audit.recording(actor=(actor := terminal.user()), channel="msats nights") as entry:
            if options.action == "retry":
                nights.retry(entry=entry, job=job)
            else:
                nights.skip(entry=entry, job=job, actor=actor)
        # There may be no worker.
        nights.run_due()
    last = NightJob.objects.filter(day=clock.last_night() or date.min)
    shown = {*nights.unfinished()[:_LISTED], *last}
    terminal.table(
        ["Job", "Day", "Name", "Outcome", "Attempts", "Error"],
        (
            [str(j.pk), str(j.day), j.name, j.outcome, str(j.attempts), " ".join(j.error.split())]
            for j in sorted(shown, key=lambda job: job.pk)
        ),
        names=6,
    )


def warn_of_failures() -> None:
    terminal.warn(
        f"The night's job of {job} failed: see `msats nights`" for job in nights.failed()[:5]
    )
