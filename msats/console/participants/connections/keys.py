"""A participant's API keys, in the admin and the portal."""

from datetime import datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import Max, QuerySet
from django.http import Http404
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.html import format_html

from b2b.gateways import api_keys
from b2b.models import ApiKey
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    aside,
    badge,
    form_html,
    join,
    show_refusal,
)
from msats.console.participants import profile, wording
from msats.console.portal import layout as portal
from registry import codes
from registry.admin.base import table
from registry.admin.wording import minute
from registry.core import clock
from registry.core.errors import Refused

ISSUE = "b2b.issue_apikey"
MAX_KEYS = 10
_STOPPED_LISTED = 20
WHO_MAY_ISSUE = (
    "Whoever issues a key can read all that its participant can. So it takes a superuser, or the "
    "permission “Can issue a participant's key”. A portal user can issue its own participant's."
)


def may_issue(viewer: Viewer, participant_id: str) -> bool:
    if participant_id == codes.OPERATOR and viewer.site != "portal":
        # Its key reads every participant's NMIs and money, and acts as the operator.
        return bool(getattr(viewer.request.user, "is_superuser", False))
    return viewer.may(ISSUE)


def _all(participant_id: str) -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(participant_id=participant_id).order_by("-id")


class NewKeyForm(forms.Form):
    name = forms.CharField(
        label="Name of the key",
        max_length=ApiKey.MAX_NAME,
        required=False,
        help_text="What it is for, such as Production gateway.",
    )


def issue(viewer: Viewer, participant_id: str, form: NewKeyForm) -> str:
    """The new key. It is empty if none was asked for, or if the form now says why there is none."""
    if form.is_bound and not may_issue(viewer, participant_id):
        raise PermissionDenied
    if not form.is_valid():
        return ""
    try:
        with portal.recording(viewer) as entry:
            _refuse_a_repeat(participant_id, viewer.request.POST.get("newest"))
            if api_keys.working(participant_id, entry.recorded_at).count() >= MAX_KEYS:
                raise Refused(f"{participant_id} has {MAX_KEYS} keys that work. Revoke one first.")
            return api_keys.issue(entry=entry, participant_id=participant_id, **form.cleaned_data)
    except Refused as refusal:
        show_refusal(form, refusal)
        return ""


def _refuse_a_repeat(participant_id: str, newest_seen: str | None) -> None:
    """A form names the newest key that there was when it was opened, so it works only once."""
    newest = _all(participant_id).first()
    if newest and newest_seen not in (None, str(newest.pk)):
        raise Refused(
            f"No second key was issued, as {newest} is newer than this form. A key cannot be shown "
            "again, so if nobody copied that one, revoke it and issue another."
        )


def issuing_form(viewer: Viewer, participant_id: str, form: NewKeyForm) -> str:
    newest = _all(participant_id).aggregate(newest=Max("pk"))["newest"] or 0
    # A browser shows only the answer to the second click of a double click, which has no key.
    return format_html(
        '<div onsubmit="return !this.dataset.sent && (this.dataset.sent = true)">{}</div>',
        form_html(viewer.request, form, "Issue a key", newest=newest),
    )


def shown_once(viewer: Viewer, key: str) -> Panel:
    context = {"key": key, "api": viewer.request.build_absolute_uri("/api/v1/")}
    return Panel("The new key", render_to_string("participants/new_key.html", context))


def state(key: ApiKey, now: datetime) -> str:
    if not key.revoked_at:
        return badge("Works", "good")
    if key.revoked_at > now:
        return join(badge("Works", "good"), " until ", minute(key.revoked_at))
    return join(badge("Revoked"), " ", minute(key.revoked_at))


def last_use(key: ApiKey) -> str:
    return wording.minute_cell(key.last_used_at) if key.last_used_at else "None recorded"


def _known_by(key: ApiKey) -> str:
    return format_html('{} <span class="aside">{}…</span>', key.name or "Unnamed", key.prefix)


def summary(viewer: Viewer, participant_id: str) -> Panel:
    working = api_keys.working(participant_id, clock.now()).order_by("-id")[:MAX_KEYS]
    body = table(
        ["Key", "Last used"],
        ((_known_by(each), last_use(each)) for each in working),
        empty="It has no key that works, so cannot use the hub or the API.",
        wraps=True,
    )
    action = "Issue or revoke a key" if may_issue(viewer, participant_id) else "All its keys"
    return Panel("API keys", body, (action, viewer.url("keys", participant_id)), is_half=True)


def in_the_portal(viewer: Viewer) -> Any:
    return _page(viewer, viewer.caller.participant_id, "Keys")


def in_the_admin(viewer: Viewer, participant_id: str) -> Any:
    if participant_id == codes.GLOBAL_POOL:
        raise Http404
    holder = profile.find(participant_id)
    page = _page(viewer, participant_id, f"{holder}: API keys")
    return wording.with_way_back(viewer, holder, page) if isinstance(page, Page) else page


def _page(viewer: Viewer, participant_id: str, title: str) -> Any:
    if portal.pressed(viewer, "Revoke"):
        _revoke(viewer, participant_id)
        return redirect(viewer.request.path)
    form, panels = NewKeyForm(portal.pressed(viewer, "Issue a key")), []
    if key := issue(viewer, participant_id, form):
        form, panels = NewKeyForm(), [shown_once(viewer, key)]
    panels.append(Panel("", _listed(viewer, participant_id)))
    if may_issue(viewer, participant_id):
        panels.append(Panel("Issue a key", issuing_form(viewer, participant_id, form)))
    elif participant_id != codes.OPERATOR:
        panels.append(Panel("", aside(WHO_MAY_ISSUE)))
    note = "A key opens the hub and the API. To rotate, issue another, switch over, then revoke."
    if participant_id == codes.OPERATOR:
        note = "The operator's key sees every NMI and statement, so only a superuser issues one."
    return Page(title, panels, note)


def _revoke(viewer: Viewer, participant_id: str) -> None:
    if not viewer.may("b2b.change_apikey"):
        raise PermissionDenied
    with portal.recording(viewer) as entry:
        working = api_keys.working(participant_id, entry.recorded_at)
        chosen = [each for each in working if str(each.pk) == viewer.request.POST.get("key")]
        api_keys.revoke(entry=entry, keys=chosen)
    for each in chosen:
        messages.success(viewer.request, f"The key {each} no longer works.")


def _listed(viewer: Viewer, participant_id: str) -> str:
    now, may_revoke = clock.now(), viewer.may("b2b.change_apikey")
    working = list(api_keys.working(participant_id, now).order_by("-id"))
    stopped = _all(participant_id).filter(revoked_at__lte=now)[:_STOPPED_LISTED]
    rows = (
        (
            join(_known_by(each), aside(f"Issued {minute(each.issued_at)}")),
            last_use(each),
            join(
                state(each, now),
                may_revoke
                and each in working
                and form_html(viewer.request, None, "Revoke", key=each.pk),
            ),
        )
        for each in (*working, *stopped)
    )
    listed = table(["Key", "Last used", "State"], rows, empty="There is no key yet.", wraps=True)
    return format_html('<div class="keys">{}</div>', listed)
