from argparse import Namespace

from registry.folder.writing import export
from registry.market_time import iso


def run(options: Namespace) -> None:
    instant = export(folder=options.folder, as_at=options.as_at)
    print(f"Wrote the registry as at {iso(instant)} to {options.folder}")
