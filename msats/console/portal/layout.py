from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.views.decorators.cache import never_cache

from msats.console import theme
from msats.console.models import Member
from msats.console.pages.base import Page, Panel, Viewer, aside
from msats.console.portal import menu
from registry.access import Caller
from registry.core import audit
from registry.core.audit import Entry


def frame(make: Callable[..., Any], needs: str = "") -> Any:
    """`needs` is for the admin, where logins have permissions."""

    @never_cache
    def view(request: HttpRequest, **arguments: Any) -> Any:
        member = Member.objects.filter(user_id=request.user.pk or 0).first()
        if not member:
            return redirect_to_login(request.get_full_path(), "portal:login")
        viewer, status = Viewer(request, Caller(member.participant_id), "portal"), 200
        try:
            page = make(viewer, **arguments)
        except Http404:
            page, status = (
                Page(
                    "Not found",
                    [Panel("", aside("There is no such thing, or it is not yours to see."))],
                ),
                404,
            )
        if not isinstance(page, Page):
            return page
        context = {
            "page": page,
            "member": member,
            "menu": menu.for_viewer(viewer),
            "clock": theme.clock_label(request)[0],
        }
        return TemplateResponse(request, "portal/page.html", context, status=status)

    return view


def channel(viewer: Viewer) -> str:
    return f"the portal, as {viewer.request.user.get_username()}"


def recording(viewer: Viewer) -> AbstractContextManager[Entry]:
    """For a page that the admin shares, it names the member of staff."""
    if viewer.site != "portal":
        return audit.recording(actor=viewer.request.user.get_username(), channel="admin")
    return audit.recording(actor=viewer.caller.participant_id, channel=channel(viewer))


def pressed(viewer: Viewer, *buttons: str) -> Any:
    """The form's data, if it was sent by one of these buttons."""
    return viewer.request.POST if viewer.request.POST.get("do") in buttons else None


def again(viewer: Viewer) -> Any:
    return redirect(viewer.request.path)
