from argparse import Namespace

from msats.cli import terminal
from msats.ops import audit


def run(options: Namespace) -> int:
    results = list(audit.run())
    for result in results:
        for fault in result.first_faults:
            print(fault)
        if more := result.fault_count - len(result.first_faults):
            print(f"and {more:,} more")
    terminal.table(
        ("", "Checked", "Faults"),
        ((each.name, f"{each.checked:,}", f"{each.fault_count:,}") for each in results),
    )
    return int(any(each.fault_count for each in results))
