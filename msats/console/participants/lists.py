"""The list of participants, one line each."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from msats.console.admin.layout import render, viewer_of
from msats.console.pages import records
from msats.console.pages.base import Page, Panel, Viewer, form_html, join, paged
from msats.console.participants import profile, wording
from msats.console.participants.connections import lists  # noqa: F401 (it registers its lists)
from registry import codes, names
from registry.admin import participants
from registry.admin.base import table
from registry.core.errors import counted
from registry.models import Participant, Registration

admin.site.unregister(Participant)


@admin.register(Participant)
class ParticipantAdmin(participants.ParticipantAdmin):
    """It keeps the registry's forms. The list and the page are the console's."""

    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return render(request, _listing(viewer_of(request)), opts=self.opts)

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> Any:
        if request.method == "POST" or not self.has_view_permission(request):
            raise PermissionDenied
        participant_id = self.row_or_404(request, object_id).participant_id
        return redirect("console:participant_page", participant_id)


class Finder(forms.Form):
    q = forms.CharField(label="Name or ID", max_length=200, required=False)
    category = forms.ChoiceField(choices=[("", "Any"), *names.CATEGORIES.items()], required=False)


def _matching(q: str, category: str) -> Any:
    rows = Participant.objects.as_at(None)
    if q:
        rows = rows.filter(Q(participant_id__icontains=q) | Q(name__icontains=q))
    if category:
        stepped = Registration.objects.as_at(None).filter(category=category)
        rows = rows.filter(
            Q(categories__contains=[category])
            | Q(participant_id__in=stepped.values("participant_id"))
        )
    return rows.order_by("participant_id").values_list("participant_id", flat=True).distinct()


def _listing(viewer: Viewer) -> Page:
    form = Finder(viewer.request.GET)
    ids, pager = paged(viewer.request, _matching(**form.cleaned_data) if form.is_valid() else [])
    rows = (
        (
            records.party(viewer, each.participant_id, {each.participant_id: each.name}),
            "; ".join(wording.category(standing.category) for standing in each.standings),
            wording.standing_in_brief(each),
        )
        for each in profile.find_all(list(ids))
    )
    is_searched = form.has_changed()
    empty = "None matches." if is_searched else _how_to_begin(viewer)
    body = join(
        (is_searched or len(ids) > 0) and form_html(viewer.request, form, "Find", method="get"),
        table(["Participant", "Categories", "Standing"], rows, empty=empty, wraps=True),
        pager,
    )
    return Page(
        "Participants",
        [Panel("", body)],
        f"{counted(ids.paginator.count, 'participant')}{' found' if is_searched else ''}.",
        [
            ("Bring in a participant", viewer.url("new_participant")),
            ("The operator", viewer.url("participant_page", codes.OPERATOR)),
        ],
    )


def _how_to_begin(viewer: Viewer) -> str:
    ways = [
        viewer.link(text, page)
        for page, text in (("new_participant", "Bring one in"), ("upload", "Upload files"))
        if viewer.can_open(page)
    ]
    return join(
        "Retailers, generators, networks and metering providers will be listed here. ",
        *(join(each, ". ") for each in ways),
    )
