from argparse import Namespace
from contextlib import suppress

from msats.site.processes import supervisor


def run(options: Namespace) -> None:
    with suppress(KeyboardInterrupt):
        supervisor.keep(supervisor.SCHEDULER)
