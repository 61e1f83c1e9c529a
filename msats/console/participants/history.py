"""What has been recorded of a participant: its details, registration steps and keys."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from b2b.models import ApiKey
from msats.console.pages.base import Panel, Viewer, aside, join
from msats.console.participants import wording
from registry.admin.base import table
from registry.admin.wording import minute
from registry.core import clock
from registry.core.market_time import BEGINNING
from registry.models import Change, Dated, Participant, Registration

_LISTED = 20
Event = tuple[datetime, str]


def panel(viewer: Viewer, participant_id: str) -> Panel:
    steps = list(_first_recorded(Registration, participant_id, _step))
    # A step also rewrites the categories among its details, which says nothing more.
    stepped = {at for at, _ in steps}
    events = [
        each
        for number, each in enumerate(_first_recorded(Participant, participant_id, _details))
        if number == 0 or each[0] not in stepped
    ]
    if viewer.may("registry.view_registration"):
        events += steps
    if viewer.can_open("keys"):
        events += _of_keys(participant_id)
    latest = sorted(events, key=lambda event: event[0])[: -_LISTED - 1 : -1]
    entries = Change.objects.filter(recorded_at__in=[at for at, _ in latest]).defer("summary")
    by_instant = {each.recorded_at: each for each in entries}

    def when_and_who(at: datetime) -> str:
        if not (entry := by_instant.get(at)) or not viewer.may("registry.view_change"):
            return minute(at)
        link = viewer.link(minute(at), "admin:registry_change_change", entry.pk)
        return join(link, aside(f"by {entry.actor}"))

    rows = ((when_and_who(at), text) for at, text in latest)
    title = f"History: the latest {_LISTED}" if len(events) > _LISTED else "History"
    return Panel(title, table(["Recorded", "What"], rows, empty="Nothing is recorded of it."))


def _first_recorded(
    model: type[Participant | Registration], participant_id: str, describe: Callable[[Any], str]
) -> Iterator[Event]:
    """A change also stores again the days before it, which is no news."""
    versions = model.objects.filter(participant_id=participant_id)
    rows = list(versions.order_by("recorded_at", "from_date"))
    replaced = {(row.superseded_at, describe(row)) for row in rows}
    for row in rows:
        if (event := (row.recorded_at, describe(row))) not in replaced:
            yield event


def _from(row: Dated) -> str:
    return f" from {row.from_date}" if row.from_date > BEGINNING else ""


def _step(row: Registration) -> str:
    category = wording.category(row.category)
    return f"{row.status.capitalize()}{_from(row)}, as {category}: {row.reason}"


def _details(row: Participant) -> str:
    stated = [
        row.name,
        *map(wording.category, row.categories),
        row.abn and f"ABN {row.abn}",
        *(f"type {t} meters" for t in row.meter_types),
    ]
    return f"Details{_from(row)}: {'; '.join(filter(None, stated))}"


def _of_keys(participant_id: str) -> Iterator[Event]:
    now = clock.now()
    for key in ApiKey.objects.filter(participant_id=participant_id).order_by("-id")[:_LISTED]:
        known_by = f"{key.name} ({key.prefix}…)" if key.name else f"{key.prefix}…"
        yield key.issued_at, f"Key issued: {known_by}"
        if key.revoked_at and key.revoked_at <= now:
            yield key.revoked_at, f"Key revoked: {known_by}"
