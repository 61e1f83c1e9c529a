from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from msats.console import theme
from msats.console.pages.base import Page, Viewer
from registry.access import Caller
from registry.codes import OPERATOR


def viewer_of(request: HttpRequest) -> Viewer:
    return Viewer(request, Caller(OPERATOR), "console")


def render(request: HttpRequest, page: Page, **context: Any) -> HttpResponse:
    context |= {"page": page, "title": page.title}
    return TemplateResponse(
        request, "console/page.html", admin.site.each_context(request) | context
    )


def frame(make: Callable[..., Any], needs: str = "") -> Any:
    """`needs` is a permission, or a page that `theme` has permissions for."""

    def view(request: HttpRequest, **arguments: Any) -> Any:
        if not theme.exists(needs):
            raise Http404
        if not (request.user.has_perm(needs) if "." in needs else theme.may_open(request, needs)):
            raise PermissionDenied
        page = make(viewer_of(request), **arguments)
        return render(request, page) if isinstance(page, Page) else page

    return admin.site.admin_view(view)
