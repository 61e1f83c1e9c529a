"""What waits for each participant, and why."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.shortcuts import redirect

from b2b.gateways import gateway_rows
from b2b.models import QueueItem, Service
from b2b.outbound import queue_lengths, queues
from b2b.outbound.queue_lengths import QueueLength
from msats.console.messages import words
from msats.console.pages import records
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    aside,
    badge,
    facts,
    form_html,
    join,
    paged,
)
from msats.console.participants import profile, wording
from msats.console.participants.connections import gateways
from registry import names
from registry.admin.base import table
from registry.admin.wording import minute
from registry.core import audit
from registry.core.errors import counted

_ALL = "admin:b2b_queueitem_changelist"
_RETRY, _MAX_RETRIED = "Push them again now", 500


def waiting(*lengths: QueueLength) -> str:
    """How many wait in these queues together."""
    total = sum(each.waiting for each in lengths)
    return wording.capped(total, any(each.is_capped for each in lengths))


def _trouble(length: QueueLength) -> str:
    return join(
        length.parked and join(" ", badge(f"{length.parked:,} parked", "bad")),
        length.failing and join(" ", badge("Pushes are failing", "bad")),
    )


def state(item: QueueItem) -> str:
    if item.done_at:
        answer = {"Accept": "Accepted", "Reject": "Rejected"}.get(item.answer, "Delivered")
        return badge(answer, "bad" if item.answer == "Reject" else "good")
    if item.parked:
        return join(badge("Parked", "bad"), " ", item.error)
    if item.failing_since:
        return join(
            badge("Failing", "bad"), f" After {counted(item.attempts, 'attempt')}: ", item.error
        )
    return badge("Not acknowledged" if item.sent_at else "Waiting")


def contents(viewer: Viewer, item: QueueItem) -> str:
    return viewer.link(words.contents(item.message), "message", item.message_id)


def lengths_table(
    viewer: Viewer, lengths: Sequence[QueueLength], known: Mapping[str, str], most: int
) -> str:
    """Those beyond the first `most` share a line, so that the column adds up to the whole."""
    rows = [
        (
            join(
                viewer.link(
                    names.with_name(each.participant_id, known), "queue", each.participant_id
                ),
                _trouble(each),
            ),
            each.oldest_at and wording.minute_cell(each.oldest_at),
            waiting(each),
        )
        for each in lengths[:most]
    ]
    if rest := lengths[most:]:
        rows.append((counted(len(rest), "other"), None, waiting(*rest)))
    empty = "Every message has been acknowledged."
    return table(["For", "Oldest", "Waiting"], rows, numbers=1, empty=empty, wraps=True)


def _how_many(*lengths: QueueLength) -> str:
    total = sum(each.waiting for each in lengths)
    if not total:
        return "Nothing is waiting."
    said = f"{waiting(*lengths)} {'message is' if total == 1 else 'messages are'} waiting."
    if any(each.is_capped for each in lengths):
        return f"{said} Counting stops at {queue_lengths.MAX_COUNTED:,} in a queue."
    return said


def everyones(viewer: Viewer) -> Page:
    known = names.participants()
    lengths = queue_lengths.of_all(known)
    shown, pager = paged(viewer.request, lengths)
    return Page(
        "Queues",
        [Panel("", join(lengths_table(viewer, list(shown), known, PAGE_SIZE), pager))],
        f"{_how_many(*lengths)} A message waits here until its recipient acknowledges it.",
        [("Every delivery", viewer.url(_ALL))],
    )


def summary(viewer: Viewer, length: QueueLength) -> Panel:
    """Of its gateway and queue, as far as the viewer may see each."""
    who, about, stops = length.participant_id, dict[str, object](), []
    if viewer.can_open("queue"):
        about["Waiting"] = join(viewer.link(waiting(length), "queue", who), _trouble(length))
        about["Oldest"] = length.oldest_at and minute(length.oldest_at)
    if viewer.can_open("gateway"):
        gateway = gateway_rows.find(who)
        about |= {"Delivery": gateways.delivery(gateway), "aseXML": gateways.release(gateway)}
        stops = [wording.alert(each) for each in gateways.stops(gateway)]
    action = "Change its gateway" if viewer.may(gateways.CHANGE) else "Its gateway"
    more = action, viewer.url("gateway", who)
    return Panel("Queue and gateway", join(*stops, facts(about.items())), more, is_half=True)


def page(viewer: Viewer, participant_id: str) -> Any:
    owner, request = profile.find(participant_id), viewer.request
    if request.method == "POST":
        _retry(viewer, participant_id)
        return redirect(request.path)
    length, gateway = queue_lengths.of(participant_id), gateway_rows.find(participant_id)
    known = names.participants()

    def sender(item: QueueItem) -> str:
        return records.subject(item.message.sender, known)

    panels = [Panel("", wording.alert(each)) for each in gateways.stops(gateway)]
    if length.parked or length.failing:
        why = (
            "The hub keeps trying a push that fails. It parks one that fails for too long, or that "
            "the gateway refuses while it takes others. Mend the gateway, or its address, first."
        )
        button = viewer.may("b2b.change_queueitem") and form_html(request, None, _RETRY)
        panels.append(Panel("Some messages could not be pushed", join(aside(why), button)))
    for service, source in ((Service.B2M, "the operator"), (Service.B2B, "other participants")):
        first = list(queues.waiting(participant_id, service)[:PAGE_SIZE])
        rows = (
            (
                join(
                    contents(viewer, each),
                    aside(f"From {sender(each)}, {minute(each.queued_at)}"),
                ),
                state(each),
            )
            for each in first
        )
        title = f"From {source}" + (f": the first {PAGE_SIZE}" if len(first) == PAGE_SIZE else "")
        body = table(["Message", "State"], rows, empty="Nothing is waiting.", wraps=True)
        panels.append(Panel(title, body, is_half=True))
    buttons = [("Every delivery", viewer.url(_ALL, q=participant_id))]
    if owner.details:
        buttons.insert(0, ("Its gateway", viewer.url("gateway", participant_id)))
    note = f"{_how_many(length)} {gateways.delivery(gateway)}."
    return wording.with_way_back(viewer, owner, Page(f"{owner}: queue", panels, note, buttons))


def _retry(viewer: Viewer, participant_id: str) -> None:
    if not viewer.may("b2b.change_queueitem"):
        raise PermissionDenied
    failed = queues.waiting(participant_id).filter(Q(parked=True) | Q(failing_since__isnull=False))
    with audit.recording(actor=viewer.request.user.get_username(), channel="admin") as entry:
        count = sum(queues.redeliver(entry=entry, message=i.message) for i in failed[:_MAX_RETRIED])
    messages.success(viewer.request, f"The hub is pushing {counted(count, 'message')} again.")
