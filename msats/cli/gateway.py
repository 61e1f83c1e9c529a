from argparse import Namespace

from django.core.exceptions import ValidationError

from b2b.gateways import gateway_rows
from b2b.models import Gateway
from b2b.outbound import flow_control
from msats.cli import terminal
from registry import queries
from registry.core import audit
from registry.core.errors import Refused, quoted

_FIELDS = {
    field.name: field
    for field in Gateway._meta.fields
    if field.editable and field.name not in ("id", "participant_id")
}


def run(options: Namespace) -> None:
    participant_id = queries.known_participant(options.participant)
    if options.settings:
        _change(participant_id, options.settings)
    gateway = gateway_rows.find(participant_id)
    for name in _FIELDS:
        print(f"{name}={_shown(gateway, name)}")


def _shown(gateway: Gateway, name: str) -> str:
    value = getattr(gateway, name)
    return "" if value in (None, "") else "(secret)" if name in Gateway.SECRET else str(value)


def _change(participant_id: str, settings: list[str]) -> None:
    with audit.recording(actor=terminal.user(), channel="msats gateway") as entry:
        gateway = gateway_rows.lock(participant_id)[participant_id]
        for setting in settings:
            name, has_value, value = setting.partition("=")
            if name not in _FIELDS or not has_value:
                raise Refused(f"{quoted(name)} is not NAME=VALUE with one of: {', '.join(_FIELDS)}")
            before = _shown(gateway, name)
            setattr(gateway, name, value or _FIELDS[name].get_default())
            entry.notes.append(
                f"{gateway} {name}: before {before!r}; after {_shown(gateway, name)!r}"
            )
        try:
            gateway.full_clean()
        except ValidationError as error:
            faults = (
                f"{name.strip('_')}: {' '.join(each)}" for name, each in error.message_dict.items()
            )
            raise Refused("\n".join(faults).removeprefix("all: ")) from error
        gateway.save()
        flow_control.review(gateway, entry.recorded_at)
