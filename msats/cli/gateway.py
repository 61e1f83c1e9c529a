from argparse import Namespace

from b2b.gateways import gateway_rows
from b2b.outbound import gateway_settings
from b2b.outbound.gateway_settings import FIELDS
from msats.cli import terminal
from registry import queries
from registry.core import audit
from registry.core.errors import Refused, quoted


def run(options: Namespace) -> None:
    participant_id = queries.known_participant(options.participant)
    if settings := dict(map(_setting, options.settings)):
        with audit.recording(actor=terminal.user(), channel="msats gateway") as entry:
            gateway_settings.change(entry=entry, participant_id=participant_id, settings=settings)
    gateway = gateway_rows.find(participant_id)
    for name in FIELDS:
        print(f"{name}={gateway_settings.shown(gateway, name)}")


def _setting(typed: str) -> tuple[str, object]:
    name, has_value, value = typed.partition("=")
    if name not in FIELDS or not has_value:
        raise Refused(f"{quoted(name)} is not NAME=VALUE with one of: {', '.join(FIELDS)}")
    return name, value or FIELDS[name].get_default()
