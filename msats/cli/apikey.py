from argparse import Namespace
from datetime import timedelta

from b2b.gateways import api_keys
from msats.cli import terminal
from registry.core import audit


def run(options: Namespace) -> None:
    participant_id, name = options.participant.upper(), options.name.strip()
    with audit.recording(actor=terminal.user(), channel="msats apikey") as entry:
        if options.rotate is None:
            key = api_keys.issue(entry=entry, participant_id=participant_id, name=name)
        else:
            overlap = timedelta(hours=options.rotate)
            key = api_keys.rotate(
                entry=entry, participant_id=participant_id, overlap=overlap, name=name
            )
    print(key)
