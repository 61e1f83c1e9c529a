from argparse import Namespace

from msats.shadow import ownership
from registry.core import shadow


def run(options: Namespace) -> None:
    owner = ownership.become(options.participant) if options.participant else shadow.owner()
    print(f"This home is {owner}'s shadow." if owner else "This home is a whole market.")
