"""The `msats` command. Exit codes: 0 done, 1 input refused, 2 wrong usage.

Start with `arguments`, which lists the commands. Each has a module of its own name.
"""

import io
import os
import signal
import sys
from importlib import import_module
from typing import NoReturn

from msats.cli.arguments import DJANGO_COMMANDS, parse
from registry.core.errors import Refused

_WAKE_WORKERS = (
    *("serve", "web", "worker", "scheduler", "nights"),
    *("settle", "reconcile", "demo", "send", "inbox", "bulk", "clock", "runs", "simulate"),
)
# A backup takes the tables as they are, since it is made before an upgrade. The residue may be
# worked out from files alone.
_OPEN_NO_MARKET = ("validate", "stop", "xsd", "backup", "residue", "examples")


def main() -> NoReturn:
    # So that a terminated command cleans up its workers as an interrupted one does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except Refused as refusal:
        print(refusal, file=sys.stderr)
        status = 1
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except Exception as error:
        from django.db import OperationalError

        from registry.core import waits

        if waits.is_busy(error):
            print(waits.explain(error), file=sys.stderr)
        elif isinstance(error, OperationalError):
            print(f"The database is unavailable: {error}", file=sys.stderr)
        else:
            raise
        status = 1
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    # Each command's module is imported only when it runs, so that the light ones start fast.
    if arguments and arguments[0] in DJANGO_COMMANDS:
        import_module("msats.cli.django_commands").run(arguments)
        return 0
    options = parse(arguments)
    if options.command not in _OPEN_NO_MARKET:
        from msats.site.startup import open_market

        open_market(broker=options.command in _WAKE_WORKERS)
    module = options.command.replace("-", "_")
    return int(import_module(f"msats.cli.{module}").run(options) or 0)
