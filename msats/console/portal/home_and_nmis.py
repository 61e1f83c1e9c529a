"""The portal's first page, its NMIs, and the login's own password."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.shortcuts import redirect

from b2b.outbound import queues
from msats.billing.models import Demand
from msats.billing.statements import documents
from msats.cats.models import UNFINISHED
from msats.console.pages import lists
from msats.console.pages.addresses import address, by_text
from msats.console.pages.base import Page, Panel, Viewer, form_html, join, paged, tiles
from msats.console.pages.nmi import NmiPanels
from registry.admin.base import table
from registry.core import clock
from registry.models import Nmi, Notice, Participant, Role

_LISTED = 8


def home(viewer: Viewer) -> Page:
    who, today = viewer.caller.participant_id, clock.today()
    held = (
        Role.objects.as_at(None)
        .on(today)
        .filter(participant_id=who)
        .values("nmi")
        .distinct()
        .count()
    )
    under_way = lists.visible_requests(viewer).filter(status__in=UNFINISHED)
    demands = viewer.caller.visible(Demand.live()).count()
    figures = [
        ("NMIs with a role of yours", f"{held:,}", "", viewer.url("nmis")),
        ("Open requests", f"{under_way.count():,}", "", viewer.url("requests")),
        (
            "Messages for your gateway",
            f"{queues.waiting(who).count():,}",
            "",
            viewer.url("messages"),
        ),
        ("Calls and defaults", demands, "bad" if demands else "", viewer.url("account")),
    ]
    statements = documents.visible(viewer.caller).order_by("-id")[:_LISTED]
    notices = viewer.caller.visible(Notice.objects.order_by("-id")).values_list(
        "recorded_at", "message"
    )
    name = Participant.objects.as_at(None).filter(participant_id=who).order_by("from_date").last()
    return Page(
        name.name if name else who,
        [
            Panel("", tiles(figures)),
            Panel("Open requests", lists.requests(viewer, under_way[:_LISTED]), is_half=True),
            Panel(
                "Latest statements", lists.statements(viewer, statements, "None yet."), is_half=True
            ),
            Panel("Latest notices", table(["When", "Notice"], notices[:_LISTED])),
        ],
        buttons=[("Lodge a request", viewer.url("lodge")), ("Paste aseXML", viewer.url("paste"))],
    )


class Finder(forms.Form):
    q = forms.CharField(label="NMI or address", max_length=200, required=False)


def nmis(viewer: Viewer) -> Page:
    caller, today = viewer.caller, clock.today()
    form = Finder(viewer.request.GET)
    points: Any = caller.visible(Nmi.objects.as_at(None))
    if text := form.is_valid() and form.cleaned_data["q"]:
        points = by_text(points, text)
    page, pager = paged(viewer.request, points.order_by("nmi", "-from_date").distinct("nmi"))
    roles = (
        Role.objects.as_at(None)
        .on(today)
        .filter(participant_id=caller.participant_id, nmi__any=[p.nmi for p in page])
    )
    held = list(roles.order_by("role").values_list("nmi", "role"))
    rows = (
        (
            viewer.link(p.nmi, "nmi", p.nmi),
            address(p),
            p.classification,
            p.status,
            p.tni,
            " ".join(r for n, r in held if n == p.nmi),
        )
        for p in page
    )
    header = ["NMI", "Address", "Classification", "Status", "TNI", "Your roles today"]
    body = table(
        header, rows, empty="None matches." if text else "You have had no role at any NMI yet."
    )
    return Page(
        "NMIs",
        [Panel("", join(form_html(viewer.request, form, "Find", method="get"), body, pager))],
    )


def nmi(viewer: Viewer, nmi: str) -> Page:
    note = "You see it for the days on which you held a role there, or at the point above it."
    return Page(
        f"NMI {nmi}",
        list(NmiPanels(viewer, nmi)),
        note,
        [("Lodge a request", viewer.url("lodge", nmi=nmi))],
    )


def password(viewer: Viewer) -> Any:
    request: Any = viewer.request
    form = PasswordChangeForm(request.user, request.POST or None)
    if form.is_valid():
        update_session_auth_hash(request, form.save())
        messages.success(request, "Your password is changed.")
        return redirect("portal:home")
    return Page("Change your password", [Panel("", form_html(request, form, "Change it"))])
