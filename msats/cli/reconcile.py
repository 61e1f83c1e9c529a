from argparse import Namespace
from heapq import nlargest

from msats.billing.items import money
from msats.cli import settle, terminal
from msats.settlement.runs import lifecycle, missing_inputs
from msats.shadow import ownership
from msats.shadow.reconciliation import by_nmi, comparison, evidence, workbook
from msats.shadow.reconciliation.by_nmi import NmiDifference
from msats.shadow.reconciliation.comparison import Reconciliation
from msats.site.processes import child_processes
from registry.core.files.csv_writer import Download, make_folder, write_file

_LISTED = 10


def run(options: Namespace) -> int:
    ownership.require_shadow()
    if options.out:
        make_folder(options.out)
    first, last = options.from_date, options.to_date
    with terminal.progress() as show:
        if not (settled := comparison.current_run(first, last)):
            with child_processes.workers() as tend:
                started = lifecycle.start(from_date=first, to_date=last, actor=terminal.user())
                settled = settle.follow(started, tend, show)
        found = comparison.reconcile(settled, tolerance=options.tolerance, version=options.version)
        nmis = list(
            by_nmi.differences(
                found,
                by_nmi.wanted(found),
                on_day=lambda day: show(f"Taking {day} down to NMIs"),
            )
        )
        if options.out:
            files: list[Download] = [*evidence.sheets(found, nmis), workbook.write(found, nmis)]
            for file in files:
                show(f"Writing {file.name}")
                write_file(options.out, file)
    terminal.warn(found.warnings)
    _print_totals(found)
    _print_causes(found)
    _print_nmis(found, nmis)
    _print_missing_inputs(found)
    print(f"\n{evidence.verdict(found)}")
    return 0 if found.agrees else 1


def _print_totals(found: Reconciliation) -> None:
    run = found.run
    print(f"{run.shadow_of}, {run.from_date} to {run.to_date}, in run {run.pk}")
    print(f"AEMO's figures: {evidence.sources(found)}")
    print("Money owed is negative. A difference is AEMO's amount less ours.\n")
    rows = [["Ours", money(found.our_total)]]
    if found.uncovered_days:
        rows.append(["Ours, on the days that AEMO's files cover", money(found.our_covered_total)])
    rows += [["AEMO's", money(found.their_total)], ["Difference", money(found.difference)]]
    terminal.table(rows[0], rows[1:])


def _heading(what: str, count: int) -> None:
    more = f": the {_LISTED} largest of {count:,}. --out writes them all" if count > _LISTED else ""
    print(f"\n{what}{more}\n")


def _print_causes(found: Reconciliation) -> None:
    if causes := list(found.causes()):
        _heading("Differences", len(causes))
        largest = nlargest(_LISTED, causes, lambda each: abs(each[2]))
        rows = ([str(node.day), node.tni, cause, money(amount)] for node, cause, amount in largest)
        terminal.table(["Day", "TNI", "Cause", "Amount"], rows, names=3)


def _print_nmis(found: Reconciliation, nmis: list[NmiDifference]) -> None:
    if nmis:
        _heading("Energy, by NMI", len(nmis))
        for row in nlargest(_LISTED, nmis, lambda each: abs(each.amount)):
            about = "about " if row.is_estimate else ""
            where = " ".join(filter(None, (str(row.day), row.tni, row.nmi)))
            print(f"{where}: {row.cause}, {about}{money(row.amount)}. {row.detail}")
    elif by_nmi.wanted(found):
        print("\nLoad RM17 or RM21 for those days to take the energy down to NMIs.")


def _print_missing_inputs(found: Reconciliation) -> None:
    if missing := list(missing_inputs.describe(found.missing_inputs)):
        more = (
            f": the first {2 * _LISTED} of {len(missing):,}" if len(missing) > 2 * _LISTED else ""
        )
        print(f"\nMissing inputs{more}\n")
        print(*missing[: 2 * _LISTED], *missing_inputs.advice(found.missing_inputs), sep="\n")
