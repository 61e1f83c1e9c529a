from argparse import Namespace

from msats.cli import terminal
from msats.settlement import trends
from registry.market_time import BEGINNING, OPEN


def run(options: Namespace) -> None:
    if weeks := list(trends.weeks(options.from_date or BEGINNING, options.to_date or OPEN)):
        print("Positive UFE is energy lost. Each day is from its latest run.\n")
        terminal.table(*trends.summary(weeks), names=3)
    else:
        print("No run has UFE for those days.")
