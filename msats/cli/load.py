from argparse import Namespace

from msats import loader
from msats.cli import terminal
from registry.core.errors import Problem, Refused, Report


def run(options: Namespace) -> None:
    report = Report()
    try:
        with terminal.progress() as show:
            entry = loader.load(
                paths=options.paths, actor=terminal.user(), report=report, on_step=show
            )
    except Refused as refusal:
        raise Refused([*refusal.problems, Problem("", "Nothing was loaded.")]) from refusal
    finally:
        terminal.warn(report.warnings)
    for note in entry.notes:
        print(f"Stored {note}")
    if not entry.notes:
        print("Nothing changed.")
