"""Puts an NMI's history, readings and traffic above its row."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from msats.console.admin.layout import viewer_of
from msats.console.pages.base import Viewer, found
from msats.console.pages.nmi import NmiPanels
from registry.admin import points
from registry.admin.base import route
from registry.core import clock
from registry.models import Nmi

admin.site.unregister(Nmi)


@admin.register(Nmi)
class NmiAdmin(points.NmiAdmin):
    change_form_outer_before_template = "console/panels.html"

    def render_change_form(
        self, request: HttpRequest, context: dict, *args: Any, **kwargs: Any
    ) -> Any:
        context["panels"] = list(NmiPanels(viewer_of(request), context["original"].nmi))
        return super().render_change_form(request, context, *args, **kwargs)


def by_nmi(viewer: Viewer, nmi: str) -> HttpResponse:
    """To its row for today, or else its latest."""
    rows = Nmi.objects.as_at(None).filter(nmi=nmi).order_by("from_date")
    row = found(rows.on(clock.today()).first() or rows.last())
    return redirect(reverse(route(Nmi, "change"), args=[row.pk], query=viewer.request.GET))
