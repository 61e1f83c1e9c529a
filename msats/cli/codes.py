from argparse import Namespace

from msats.cats.rules import reference_page
from registry.core import clock


def run(options: Namespace) -> None:
    print(*reference_page.page(clock.today()), sep="\n")
