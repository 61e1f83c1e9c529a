from argparse import Namespace
from os.path import lexists

from msats.site import startup
from registry.core.errors import Refused, counted
from registry.core.market_time import iso


def run(options: Namespace) -> None:
    if lexists(options.file):
        raise Refused(f"{options.file} exists already. A backup never replaces a file.")
    startup.start_services(broker=False)
    startup.setup_django()
    from msats.ops.backups import writer

    made = writer.write(options.file)
    rows = counted(sum(made.rows.values()), "row")
    print(f"Wrote {rows} to {options.file}, as at {iso(made.made_at, 'seconds')}.")
