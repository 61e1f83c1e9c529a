from argparse import Namespace

from b2b import keys
from msats.cli import terminal
from registry import audit


def run(options: Namespace) -> None:
    with audit.recording(actor=terminal.user(), channel="msats apikey") as entry:
        key = keys.issue(entry=entry, participant_id=options.participant.upper())
    print(key)
