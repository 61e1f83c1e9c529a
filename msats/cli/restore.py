from argparse import Namespace

from django.conf import settings

from msats.cli import terminal
from msats.ops.backups import reader
from registry.core.errors import counted
from registry.core.market_time import iso


def run(options: Namespace) -> None:
    made = reader.restore(options.file)
    if settings.SANDBOX and not made.is_sandbox:
        terminal.warn(["this is a sandbox, so the gateways' push addresses were left out"])
    rows = counted(sum(made.rows.values()), "row")
    print(f"Restored {rows}, as at {iso(made.made_at, 'seconds')}.")
