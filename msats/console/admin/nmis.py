"""Puts the shared list and page of NMIs in the place of the admin's own. Its forms stay."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from msats.console.admin.layout import frame
from msats.console.nmis import list_page
from registry.admin import points
from registry.models import Nmi

admin.site.unregister(Nmi)


@admin.register(Nmi)
class NmiAdmin(points.NmiAdmin):
    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return frame(list_page.page, "registry.view_nmi")(request)

    def change_view(
        self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        """Any row of an NMI, however old, leads to that NMI's one page."""
        if request.method == "POST" or not self.has_view_permission(request):
            raise PermissionDenied
        nmi = self.row_or_404(request, object_id).nmi
        return redirect(reverse("console:nmi", args=[nmi], query=request.GET))
