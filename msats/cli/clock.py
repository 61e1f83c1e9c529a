from argparse import Namespace

from msats.cli import nights
from msats.sandbox import clock_control
from registry.core import clock
from registry.core.market_time import iso


def run(options: Namespace) -> None:
    if options.move == "set":
        clock_control.set_clock(instant=options.instant)
    elif options.move == "advance":
        clock_control.advance(days=options.days)
    if options.move:
        nights.warn_of_failures()
    print(iso(clock.now()))
