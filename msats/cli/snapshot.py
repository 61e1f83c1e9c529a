from argparse import Namespace

from msats.ops.backups import snapshots
from registry.core.market_time import iso


def run(options: Namespace) -> None:
    if options.action == "save":
        made = snapshots.save(options.name)
        print(f"Saved {options.name}, at {iso(made.made_at, 'seconds')}.")
    elif options.action == "restore":
        made = snapshots.restore(options.name)
        print(f"Restored {options.name}. The clock says {iso(made.made_at, 'seconds')}.")
    else:
        for name in snapshots.names():
            print(name)
