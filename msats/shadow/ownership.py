"""Makes an empty home a participant's shadow."""

from django.db import transaction

from registry.codes import OPERATOR
from registry.core import audit, clock, shadow
from registry.core.errors import Refused
from registry.core.shadow import Shadow
from registry.market_folder import columns


def become(typed: str) -> str:
    """Returns the participant's ID. The home still counts as empty, so its clock can go back."""
    try:
        participant_id = columns.code("participant_id", typed)
    except ValueError as error:
        raise Refused(str(error)) from None
    if participant_id == OPERATOR:
        raise Refused(f"{OPERATOR} is the operator, which has no bill to check")
    with transaction.atomic():
        # So that no load goes on in the other mode meanwhile.
        clock.hold()
        is_written_to = clock.others_are_writing()
        owner = shadow.owner()
        if owner != participant_id and not audit.market_is_empty():
            holds = f"is {owner}'s shadow" if owner else "holds a whole market"
            raise Refused(f"This home {holds}. Set MSATS_HOME to a new folder.")
        if owner != participant_id and is_written_to:
            raise Refused("A load is under way in this home. Set MSATS_HOME to a new folder.")
        Shadow.objects.update_or_create(id=1, defaults={"participant_id": participant_id})
    return participant_id


def require_shadow() -> str:
    if not (owner := shadow.owner()):
        raise Refused(
            "This home is not a shadow. Make one in a new MSATS_HOME with: msats shadow PARTICIPANT"
        )
    return owner
