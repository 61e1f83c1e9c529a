from argparse import Namespace

from msats.billing import nightly
from msats.cli import terminal
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.core.errors import Refused
from registry.core.market_time import iso

_LISTED = 50


def run(options: Namespace) -> None:
    if options.action == "cancel":
        if not (found := Run.objects.filter(pk=options.run).first()):
            raise Refused(f"There is no run {options.run}")
        lifecycle.cancel(run=found, actor=terminal.user())
        print(f"Run {found.pk} is cancelled, and will publish nothing.")
        return
    runs = Run.objects.exclude(Run.COMPLETE_ESTIMATE) if options.no_estimates else Run.objects.all()
    latest = runs.select_related("billing").order_by("-id")[:_LISTED]
    terminal.table(
        ["Run", "Type", "From", "To", "As at", "Edition", "Outcome"],
        (
            [
                str(r.pk),
                r.type,
                str(r.from_date),
                str(r.to_date),
                iso(r.as_at),
                str(r.edition),
                _outcome(r),
            ]
            for r in reversed(latest)
        ),
        names=7,
    )
    wanted, night = nightly.next_runs(), nightly.next_night()
    overdue = [each for each in wanted if each[0] < night]
    coming = wanted[len(overdue) :]
    for heading, rows in (("Overdue since", overdue[-_LISTED:]), ("Due", coming[:10])):
        if rows:
            print()
            terminal.table(
                [heading, "Type", "Week from"], (list(map(str, each)) for each in rows), names=3
            )


def _outcome(run: Run) -> str:
    if run.outcome == "running":
        return "running: {} of {} parts".format(*run.progress())
    if run.outcome == "failed":
        return f"failed: {[*run.problems, run.error][0]}"
    outcome = "issued" if hasattr(run, "billing") and run.billing.is_issued else run.outcome
    return f"{outcome}, estimated" if run.is_estimated else outcome
