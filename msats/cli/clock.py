from argparse import Namespace

from msats.sandbox import time_travel
from registry import clock
from registry.market_time import iso


def run(options: Namespace) -> None:
    if options.move == "set":
        time_travel.set_clock(instant=options.instant)
    elif options.move == "advance":
        time_travel.advance(days=options.days)
    print(iso(clock.now()))
