"""A participant's life in a category, one dated step at a time."""

from datetime import date

from registry.changes.operations import change_standing_data
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.market_time import BEGINNING, DAY, OPEN
from registry.models import Participant, Registration
from registry.timelines import timeline
from registry.timelines.draft import Draft, Edit

Status = Registration.Status

_ENDINGS = (Status.DEREGISTERED, Status.CEASED)
_UNREGISTERED = ("", Status.REFUSED, *_ENDINGS)
_TRADING = (Status.REGISTERED, Status.WARNED, Status.CONSTRAINED)
_SANCTIONS = tuple(each for each in Registration.IN_FORCE if each != Status.REGISTERED)
# The statuses from which each can be reached. An empty one is no standing at all.
_MAY_FOLLOW: dict[str, tuple[str, ...]] = {
    Status.APPLIED: _UNREGISTERED,
    Status.REFUSED: (Status.APPLIED,),
    Status.REGISTERED: (*_UNREGISTERED, Status.APPLIED, *_SANCTIONS),
    Status.WARNED: (Status.REGISTERED, Status.WARNED),
    Status.CONSTRAINED: (*_TRADING, Status.SUSPENDED),
    Status.SUSPENDED: _TRADING,
    Status.DEREGISTERED: Registration.IN_FORCE,
    Status.CEASED: Registration.IN_FORCE,
}


def record_step(
    *,
    entry: Entry,
    participant_id: str,
    category: str,
    status: str,
    from_date: date,
    reason: str,
    ground: str = "",
) -> Draft:
    """Give a status from a day until its standing next changes. An ending overrides later steps.

    A notice to cease is the status CEASED, dated ahead. Registering on that date withdraws it, and
    leaves in place any sanction that it would have cut short.
    """
    draft = Draft()
    draft.fetch_participants([participant_id])
    participant = draft.on(from_date, Participant, participant_id)
    if not participant:
        raise Refused(f"{participant_id} is not a participant on {from_date}")
    line = draft.line(Registration, participant_id, category)
    listed = Status.REGISTERED if category in participant["categories"] else ""
    current = row.values["status"] if (row := timeline.on(line, from_date)) else listed
    if current not in _MAY_FOLLOW[status]:
        raise Refused(
            f"On {from_date} {participant_id} is {current.lower() or 'not registered'} as "
            f"{category}, so it cannot become {status.lower()}",
            about="status",
        )
    if status == Status.REGISTERED and current in _ENDINGS and from_date > BEGINNING:
        day_before = timeline.on(line, from_date - DAY)
        if day_before and day_before.values["status"] in Registration.IN_FORCE:
            status = day_before.values["status"]
    # A category can also begin or end in the participant's own rows, with no step on record.
    listing = tuple(
        each._replace(values={"listed": category in each.values["categories"]})
        for each in draft.line(Participant, participant_id)
    )
    last = min(timeline.run_end(line, from_date), timeline.run_end(listing, from_date))
    step = Edit(
        table=Registration,
        key=(participant_id, category),
        values={"status": status, "reason": reason, "ground": ground},
        from_date=from_date,
        to_date=OPEN if status in _ENDINGS else last,
    )
    return change_standing_data(entry=entry, edits=[step])
