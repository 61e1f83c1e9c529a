from argparse import Namespace
from contextlib import suppress

from msats.site import serving


def run(options: Namespace) -> None:
    with suppress(KeyboardInterrupt):
        serving.keep(serving.SCHEDULER)
