from argparse import Namespace

from msats.cats import reference
from registry import clock


def run(options: Namespace) -> None:
    print(*reference.page(clock.today()), sep="\n")
