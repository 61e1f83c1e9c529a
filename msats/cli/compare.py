from argparse import Namespace
from collections.abc import Iterator
from heapq import nlargest
from operator import attrgetter

from msats.cli import terminal
from msats.settlement.analysis.run_comparison import FIGURES, TITLES, Comparison, Movement
from msats.settlement.runs import lifecycle
from registry.core.files.csv_writer import Sheet, make_folder

_LISTED, _SIZE = 20, attrgetter("size")


def _figures(movement: Movement, form: str) -> list[str]:
    return [format(getattr(movement, name), form) for name in FIGURES]


def run(options: Namespace) -> None:
    comparison = Comparison(lifecycle.complete(options.old), lifecycle.complete(options.new))
    if options.out:
        make_folder(options.out)
    largest: list[Movement] = []
    count = 0

    def rows(show: terminal.Show) -> Iterator[list[str]]:
        nonlocal count
        for count, each in enumerate(
            comparison.by_nmi(lambda *n: show("Comparing: {} of {} parts".format(*n))), 1
        ):
            largest.append(each)
            if count % 10_000 == 0:
                largest[:] = nlargest(_LISTED, largest, _SIZE)
            yield [each.participant_id, each.nmi, *_figures(each, "z.6f")]

    with terminal.progress() as show:
        by_nmi = Sheet("nmis.csv", ("participant_id", "nmi", *FIGURES), rows(show))
        if options.out:
            by_nmi.write(options.out)
        for _ in by_nmi.rows:
            pass
    participants = list(comparison.by_participant())
    if options.out:
        summed = ([each.participant_id, *_figures(each, "z.2f")] for each in participants)
        Sheet("participants.csv", ("participant_id", *FIGURES), summed).write(options.out)

    print(
        "From run {} to run {}, for {} to {}, in dollars.".format(
            options.old, options.new, *comparison.days
        )
    )
    print(f"Money owed is negative. {comparison.note()}\n")
    terminal.table(
        ["Participant", *TITLES], ([m.participant_id, *_figures(m, "z,.2f")] for m in participants)
    )
    if not count:
        print("\nNothing moved at any NMI.")
        return
    print(
        f"\nThe {_LISTED} largest of {count:,} movements. --out writes them all.\n"
        if count > _LISTED
        else ""
    )
    listed = (
        [m.nmi, m.participant_id, *_figures(m, "z,.2f")] for m in nlargest(_LISTED, largest, _SIZE)
    )
    terminal.table(["NMI", "Participant", *TITLES], listed, names=2)
