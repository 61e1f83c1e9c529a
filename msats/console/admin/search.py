"""One box for an NMI, an address, a participant, or the ID of a message or a request."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from django import forms
from django.db.models import Q
from django.shortcuts import redirect
from django.urls import reverse

from b2b.archive import message_search
from msats.console.change_requests import listing as request_listing
from msats.console.messages import listing as message_listing
from msats.console.nmis import lines, matches
from msats.console.pages.base import Page, Panel, Viewer, aside
from registry.admin import wording
from registry.admin.base import route, table
from registry.core import clock
from registry.models import Nmi, Participant

_LISTED = 25


def _matches(viewer: Viewer, text: str) -> Iterator[tuple[str, list[Any], str]]:
    today = clock.today()
    if viewer.may("registry.view_nmi"):
        found = matches.find(viewer.caller, matches.Filters(text=text), wanted=_LISTED)
        shown = lines.read(dict(islice(found.days.items(), _LISTED)))
        yield "NMIs", [line.point for line in shown], lines.as_table(viewer, shown)
    if viewer.may("registry.view_participant"):
        named = Participant.objects.as_at(None).filter(
            Q(participant_id=text.upper()) | Q(name__icontains=text)
        )
        parties = list(
            named.order_by("participant_id", "-from_date").distinct("participant_id")[:_LISTED]
        )
        listed = (
            (
                viewer.link(each.participant_id, "participant_page", each.participant_id),
                each.name,
                wording.value(Participant, "categories", each.categories) * each.covers(today),
            )
            for each in parties
        )
        yield "Participants", parties, table(["ID", "Name", "Categories"], listed, wraps=True)
    if viewer.may("cats.view_changerequest") and re.fullmatch("[0-9]{1,15}", text):
        requests = list(request_listing.visible(viewer).filter(pk=int(text)))
        yield "Change requests", requests, request_listing.table(viewer, requests)
    if viewer.may("b2b.view_message"):
        messages = list(
            message_search.search(message_search.visible(viewer.caller), id=text).order_by("-id")[
                :_LISTED
            ]
        )
        yield "Messages", messages, message_listing.table(viewer, messages)


def search(viewer: Viewer) -> Any:
    text = viewer.asked("q", forms.CharField(max_length=200)) or ""
    kinds = [each for each in _matches(viewer, text) if each[1]] if text else []
    if len(rows := [row for _, own, _ in kinds for row in own]) == 1:
        if isinstance(rows[0], Nmi):
            return redirect(viewer.url("nmi", rows[0].nmi))
        return redirect(reverse(route(type(rows[0]), "change"), args=[rows[0].pk]))
    more = {"NMIs": ("Filter or export them", reverse(route(Nmi, "changelist"), query={"q": text}))}
    panels = [
        Panel(f"The first {_LISTED} {name}" if len(own) == _LISTED else name, body, more.get(name))
        for name, own, body in kinds
    ]
    hint = (
        "Try an NMI or its start, words of an address, a participant, or a message or request ID."
    )
    return Page(
        f"Search for “{text}”" if text else "Search",
        panels or [Panel("Nothing was found", aside(hint))],
    )
