"""What can be done with a message: deliver it again, or apply a stuck one again."""

from collections.abc import Sequence

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect

from b2b.inbound import message_worker
from b2b.models import Message
from b2b.outbound import queues
from msats.console.pages.base import Viewer, form_html
from msats.console.portal.layout import recording
from registry.core.errors import counted

_DELIVER, _APPLY = "Deliver it again", "Apply it again"
_APPLY_ALL = "Apply these stuck messages again"


def _is_administrator(viewer: Viewer) -> bool:
    return viewer.caller.is_operator and viewer.may("b2b.change_message")


def _open_to(viewer: Viewer, message: Message) -> list[str]:
    if message.state == Message.State.PARKED:
        return [_APPLY] if _is_administrator(viewer) else []
    is_own = _is_administrator(viewer) or viewer.caller.participant_id == message.recipient
    last = message.deliveries.order_by("id").last() if is_own and message.body else None
    # One that is simply waiting in the queue has nothing to gain.
    return [_DELIVER] if last and (last.done_at or last.sent_at or last.error) else []


def offered(viewer: Viewer, message: Message) -> str:
    buttons = _open_to(viewer, message)
    return form_html(viewer.request, None, *buttons) if buttons else ""


def take(viewer: Viewer, message: Message) -> HttpResponse | None:
    """Does what was asked, if anything was, and returns the way back to the page."""
    request = viewer.request
    if request.method != "POST":
        return None
    if (asked := request.POST.get("do")) not in _open_to(viewer, message):
        messages.error(request, "That has been done already, or is not open to you.")
    elif asked == _APPLY:
        _apply_again(viewer, [message])
    else:
        with recording(viewer) as entry:
            # Read again under the lock, since the archive may have let its text go meanwhile.
            is_queued = queues.redeliver(entry=entry, message=Message.objects.get(pk=message.pk))
        if is_queued:
            messages.success(request, f"It is in {message.recipient}'s queue again.")
        else:
            messages.error(request, "The archive no longer keeps its text.")
    return redirect(request.path)


def offered_on_stuck(viewer: Viewer, stuck: Sequence[Message]) -> str:
    return (
        form_html(viewer.request, None, _APPLY_ALL) if stuck and _is_administrator(viewer) else ""
    )


def take_on_stuck(viewer: Viewer, stuck: Sequence[Message]) -> HttpResponse | None:
    if viewer.request.POST.get("do") != _APPLY_ALL or not _is_administrator(viewer):
        return None
    _apply_again(viewer, stuck)
    return redirect(viewer.request.get_full_path())


def _apply_again(viewer: Viewer, stuck: Sequence[Message]) -> None:
    count = message_worker.retry(
        messages=Message.objects.filter(pk__in=[each.pk for each in stuck])
    )
    messages.success(viewer.request, f"Queued {counted(count, 'message')} for a worker.")
