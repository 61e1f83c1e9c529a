from argparse import Namespace

from msats.cli import terminal
from msats.settlement.analysis import ufe_trends
from registry.core.market_time import BEGINNING, OPEN


def run(options: Namespace) -> None:
    if weeks := list(ufe_trends.weeks(options.from_date or BEGINNING, options.to_date or OPEN)):
        print("Positive UFE is energy lost. Each day is from its latest run.\n")
        terminal.table(*ufe_trends.summary(weeks), names=3)
    else:
        print("No run has UFE for those days.")
