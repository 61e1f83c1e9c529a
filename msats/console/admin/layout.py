from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from msats.console.pages import permissions
from msats.console.pages.base import Page, Viewer
from registry.access import Caller
from registry.codes import OPERATOR


def viewer_of(request: HttpRequest) -> Viewer:
    return Viewer(request, Caller(OPERATOR), "console")


def as_offered(request: HttpRequest, page: Page) -> Page:
    """Without the buttons, and the panels' links for more, that this user may not follow."""

    def is_offered(link: tuple[str, str] | None) -> bool:
        return link is not None and permissions.may_follow(request, link[1])

    panels = [each if is_offered(each.more) else each._replace(more=None) for each in page.panels]
    return replace(page, panels=panels, buttons=list(filter(is_offered, page.buttons)))


def render(request: HttpRequest, page: Page, **context: Any) -> HttpResponse:
    context |= {"page": as_offered(request, page), "title": page.title}
    return TemplateResponse(
        request, "console/page.html", admin.site.each_context(request) | context
    )


def frame(make: Callable[..., Any], *any_of: str, exists: Callable[[], bool] = lambda: True) -> Any:
    """Any one of these permissions opens the page. Links to it learn that from here."""
    needs = permissions.Needs(any_of, exists)

    def view(request: HttpRequest, **arguments: Any) -> Any:
        if not needs.exists():
            raise Http404
        if not needs.are_held(request):
            raise PermissionDenied
        page = make(viewer_of(request), **arguments)
        return render(request, page) if isinstance(page, Page) else page

    guarded: Any = admin.site.admin_view(view)
    guarded.needs = needs
    return guarded
