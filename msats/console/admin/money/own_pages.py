from collections.abc import Callable
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from msats.console.admin.layout import render, viewer_of
from msats.console.pages.base import Page, Viewer, found
from registry.admin.base import ReadOnlyAdmin


class OwnPagesAdmin(ReadOnlyAdmin):
    """Shows pages of ours at the addresses that the admin has for a table."""

    def detail(self, viewer: Viewer, row: Any) -> Any:
        """A page, or a response."""
        raise NotImplementedError

    def show(self, request: HttpRequest, make: Callable[[Viewer], Any]) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        page = make(viewer_of(request))
        return render(request, page, opts=self.opts) if isinstance(page, Page) else page

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> Any:
        return self.show(
            request, lambda viewer: self.detail(viewer, found(self.get_object(request, object_id)))
        )
