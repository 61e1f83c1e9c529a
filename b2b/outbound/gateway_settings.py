"""Changes how the hub delivers to a participant: its release, push addresses and limits."""

from collections.abc import Mapping

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError

from b2b.gateways import gateway_rows
from b2b.models import Gateway
from b2b.outbound import flow_control
from registry.core.audit import Entry
from registry.core.errors import Problem, Refused

FIELDS = {
    field.name: field
    for field in Gateway._meta.fields
    if field.editable and field.name not in ("id", "participant_id")
}


def shown(gateway: Gateway, name: str) -> str:
    value = getattr(gateway, name)
    return "" if value in (None, "") else "(secret)" if name in Gateway.SECRET else str(value)


def change(*, entry: Entry, participant_id: str, settings: Mapping[str, object]) -> None:
    """Settings that are not named stay as they are. A refusal says which setting is at fault."""
    if not settings and not gateway_rows.find(participant_id).pk:
        entry.notes.append(f"{participant_id}'s gateway, with the market's settings")
    gateway = gateway_rows.lock(participant_id)[participant_id]
    for name, value in settings.items():
        before = shown(gateway, name)
        setattr(gateway, name, value)
        entry.notes.append(f"{gateway} {name}: before {before!r}; after {shown(gateway, name)!r}")
    try:
        gateway.full_clean()
    except ValidationError as error:
        raise Refused(
            Problem("" if name == NON_FIELD_ERRORS else name, " ".join(faults))
            for name, faults in error.message_dict.items()
        ) from error
    gateway.save()
    flow_control.review(gateway, entry.recorded_at)
