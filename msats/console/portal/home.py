"""The portal's first page, and the login's own password."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.shortcuts import redirect

from msats.billing.statements import documents
from msats.cats.models import UNFINISHED
from msats.console.change_requests import listing as request_listing
from msats.console.nmis import list_page, matches, wording
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    anchor,
    aside,
    badge,
    form_html,
    join,
    tiles,
)
from msats.console.pages.money import statement
from msats.console.portal import deadlines
from msats.console.portal.deadlines import MAX_COUNTED, Deadline
from msats.console.portal.lodging.review import as_list
from registry import names
from registry.admin.base import table
from registry.admin.wording import minute
from registry.core import clock, shadow
from registry.core.errors import counted
from registry.models import Notice

_LISTED = 8


def page(viewer: Viewer) -> Page:
    caller, today = viewer.caller, clock.today()
    who, may_discover = caller.participant_id, caller.may_discover(today)
    held = matches.first(caller, matches.Filters(participant=who, only_today=True))
    under_way = request_listing.visible(viewer).filter(status__in=UNFINISHED)
    count = under_way.order_by().values("pk")[:MAX_COUNTED].count()
    due, has_more = deadlines.of(viewer)
    own_nmis = viewer.url("nmis", participant=who, show="today")
    requests = f"{count:,}{'+' if count == MAX_COUNTED else ''}"
    figures = [
        ("NMIs with a role of yours", list_page.count(held), "", own_nmis),
        ("Open requests", requests, "", viewer.url("requests")),
    ]
    statements = list(documents.visible(caller).order_by("-id")[:_LISTED])
    notices = caller.visible(Notice.objects.order_by("-id")).values_list("recorded_at", "message")
    panels = [Panel("To do", _to_do(due, has_more, today))] if due else []
    is_shadow = bool(shadow.owner())
    is_new = not (held.days or count or statements or is_shadow)
    if is_new:
        panels.append(Panel("First steps", as_list(list(_first_steps(viewer, may_discover)))))
    else:
        panels += [
            Panel("", tiles(figures)),
            Panel(
                "Open requests", request_listing.table(viewer, under_way[:_LISTED], "None is open.")
            ),
        ]
    if statements:
        panels.append(Panel("Latest statements", statement.table(viewer, statements, "None yet.")))
    if latest := [join(text, wording.beneath(minute(at))) for at, text in notices[:_LISTED]]:
        panels.append(Panel("Latest notices", as_list(latest)))
    summary = "You have no NMIs yet. Here is how to begin." if is_new else "Nothing is due."
    if due:
        summary = f"You have {'over ' if has_more else ''}{counted(len(due), 'thing')} to do."
    buttons = [("Find a customer", viewer.url("discovery"))] if may_discover else []
    buttons += [("Lodge a request", viewer.url("lodge")), ("Paste aseXML", viewer.url("paste"))]
    if is_shadow:
        summary, buttons = "This is a shadow: a copy that changes only by loading files.", []
    return Page(names.participants().get(who, who), panels, summary, buttons)


def _to_do(due: list[Deadline], has_more: bool, today: date) -> str:
    def when(each: Deadline) -> str:
        if not each.day:
            return badge("Now", "bad" if each.is_grave else "")
        left = (each.day - today).days
        said = f"In {counted(left, 'day')}" if left > 0 else "Overdue" if left else "Today"
        mood = "bad" if each.is_grave or left <= 0 else ""
        return join(badge(said, mood), wording.beneath(str(each.day)))

    rows = ((when(each), join(each.what, wording.beneath(anchor(*each.action)))) for each in due)
    capped = f"Only the first {deadlines.MOST} of each kind are shown." if has_more else ""
    return join(table(["When", "What"], rows), capped and aside(capped))


def _first_steps(viewer: Viewer, may_discover: bool) -> Iterator[str]:
    steps = [
        ("Issue a key", "keys", "so that your gateway can call the hub and the API."),
        ("Paste aseXML", "paste", "to see what the hub makes of a message."),
        ("See what you may lodge", "lodge", "such as a request to take a role at an NMI."),
    ]
    if may_discover:
        steps.insert(0, ("Find a customer", "discovery", "by its address, and transfer it to you."))
    for text, name, why in steps:
        yield join(viewer.link(text, name), f" {why}")


def password(viewer: Viewer) -> Any:
    request: Any = viewer.request
    form = PasswordChangeForm(request.user, request.POST or None)
    if form.is_valid():
        update_session_auth_hash(request, form.save())
        messages.success(request, "Your password is changed.")
        return redirect("portal:home")
    return Page("Change your password", [Panel("", form_html(request, form, "Change it"))])
