"""Objections, each with what its code means."""

from collections.abc import Iterable

from django.db.models import Q

from msats.cats.models import UNFINISHED, Objection
from msats.cats.rules.grounds import GROUNDS
from msats.console.change_requests import words
from msats.console.pages import logs, records
from msats.console.pages.base import Page, Panel, Viewer, join
from msats.console.pages.verdicts import Verdict
from registry import names


def _verdict(objection: Objection) -> Verdict:
    if objection.state != Objection.State.RAISED:
        return Verdict(objection.state, "neutral")
    is_open = objection.request and objection.request.status in UNFINISHED
    return Verdict("Open", "blocked") if is_open else Verdict("Request ended", "neutral")


def table(viewer: Viewer, rows: Iterable[Objection], empty: str, *, has_links: bool = False) -> str:
    """With `has_links`, each leads to its request."""
    named = names.participants()

    def entry(row: Objection) -> logs.LogEntry:
        assert row.request
        meaning = GROUNDS.get(row.ground, "A ground that the operator has added")
        detail = f"{row.ground}, as {words.ROLES.get(row.role, row.role).lower()} ({row.role})"
        return logs.LogEntry(
            _verdict(row),
            records.link(viewer, row.request, meaning) if has_links else meaning,
            f"{detail}, to request {row.request_id}" if has_links else detail,
            row.request.nmi,
            records.party(viewer, row.participant_id, named),
            row.raised_at,
        )

    return logs.log(["State", "Objection", "NMI", "Raised by", "When"], map(entry, rows), empty)


def page(viewer: Viewer) -> Page:
    who = viewer.caller.participant_id
    own = Q(participant_id=who) | Q(request__initiator=who), Q(request__parties__contains=[who])
    rows, pager = logs.LogFilter(viewer).newest(
        [Objection.objects.select_related("request")], Q(*own)
    )
    empty = "None. To object, open a request that is still open to objections."
    note = "Yours, and those to your requests. To raise or withdraw one, open its request."
    listed = table(viewer, rows, empty, has_links=True)
    return Page("Objections", [Panel("", join(listed, pager))], note)
