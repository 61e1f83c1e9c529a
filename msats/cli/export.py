from argparse import Namespace

from registry.core.market_time import iso
from registry.folder.writer import export


def run(options: Namespace) -> None:
    instant = export(folder=options.folder, as_at=options.as_at)
    print(f"Wrote the registry as at {iso(instant)} to {options.folder}")
