"""Change requests in the portal: following, objecting and withdrawing."""

import re
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q

from b2b.asexml.events import Event
from msats.cats.api.serializers import shown_rows
from msats.cats.models import UNFINISHED, ChangeRequest, Objection
from msats.cats.requests import parties
from msats.cats.requests.checks.visible_faults import reasons_for
from msats.cats.requests.objections import recording_actions
from msats.cats.requests.outcomes import Outcomes
from msats.console.pages import lists
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    aside,
    facts,
    form_html,
    found,
    join,
    paged,
)
from msats.console.portal.layout import again, channel, pressed
from registry.admin.base import table
from registry.core import clock
from registry.core.market_time import day_of


def listing(viewer: Viewer) -> Page:
    page, pager = paged(viewer.request, lists.visible_requests(viewer))
    body = lists.requests(
        viewer, page, "None yet. Those that you lodge, are told of or may object to come here."
    )
    return Page(
        "Change requests",
        [Panel("", join(body, pager))],
        buttons=[("Lodge a request", viewer.url("lodge"))],
    )


def _act(viewer: Viewer, number: int, objecting: forms.Form) -> Event | None:
    objection = viewer.request.POST.get("objection", "")
    takes_back = pressed(viewer, "Withdraw") and re.fullmatch("[0-9]{1,15}", objection)
    if not (objecting.is_valid() or takes_back or pressed(viewer, "Withdraw the request")):
        return None
    with recording_actions(
        participant_id=viewer.caller.participant_id, channel=channel(viewer), request_ids=[number]
    ) as actions:
        if pressed(viewer, "Object"):
            event = actions.raise_objection(number, *objecting.cleaned_data["ground"].split())[1]
        elif takes_back:
            event = actions.withdraw_objection(number, int(objection))
        else:
            event = actions.withdraw(number)
    return event


def one(viewer: Viewer, number: int) -> Any:
    row: ChangeRequest = found(lists.visible_requests(viewer).filter(pk=number).first())
    who, request, is_open = viewer.caller.participant_id, viewer.request, row.status in UNFINISHED
    outcomes, objecting = Outcomes(clock.now(), [row]), forms.Form(pressed(viewer, "Object"))
    allowed = parties.objectors(outcomes.change(row), outcomes.rulebook) if is_open else {}
    grounds = sorted(
        (f"{p.role} {g}", f"{g}, as {p.role}")
        for p, own in allowed.items()
        if p.participant_id == who
        for g in own
    )
    objecting.fields["ground"] = forms.ChoiceField(choices=grounds)
    if event := _act(viewer, number, objecting):
        (messages.error if event.code else messages.success)(
            request, event.explanation if event.code else "Done."
        )
        return again(viewer)

    reason = outcomes.rulebook.reason(row.code, day_of(row.lodged_at))
    stated = [
        (" ".join((each["kind"], *each["key"], n)), v)
        for each in shown_rows(row)
        for n, v in each["values"].items()
    ]
    about = [
        ("Status", lists.status(row)),
        ("NMI", row.nmi),
        ("Lodged by", row.initiator),
        *sorted(row.data.items()),
        *stated,
    ]
    about += [("Actual date", row.actual_date), ("Objections until", row.logging_end_date)]
    withdraw = (
        form_html(request, None, "Withdraw the request") if is_open and row.initiator == who else ""
    )
    steps = (
        (s.get_status_display(), s.at, "; ".join(reasons_for(viewer.caller, row, s.reasons)))
        for s in row.steps.order_by("id")
    )
    raised = _objections(viewer, row.objections.order_by("id"), may_withdraw=is_open)
    return Page(
        f"Request {row.pk}",
        [
            Panel("What it asks", join(facts(about), withdraw), is_half=True),
            Panel("Progress", table(["Status", "At", "Why"], steps), is_half=True),
            Panel(
                "Objections",
                join(raised, form_html(request, objecting, "Object") if grounds else ""),
            ),
        ],
        f"Code {row.code}: {reason.title}" if reason else f"Code {row.code}",
    )


def _objections(viewer: Viewer, rows: Any, *, may_withdraw: bool = False) -> str:
    def action(each: Objection) -> str:
        is_own = (
            each.participant_id == viewer.caller.participant_id
            and each.state == Objection.State.RAISED
        )
        return (
            form_html(viewer.request, None, "Withdraw", objection=each.pk)
            if is_own and may_withdraw
            else ""
        )

    listed = (
        (
            viewer.link(f"Request {o.request_id}", "request", o.request_id),
            o.participant_id,
            o.role,
            o.ground,
            o.raised_at,
            o.state,
            action(o),
        )
        for o in rows
    )
    return table(["To", "By", "As", "Ground", "Raised", "State", ""], listed)


def objections(viewer: Viewer) -> Page:
    who = viewer.caller.participant_id
    rows = Objection.objects.filter(
        Q(participant_id=who) | Q(request__initiator=who), request__parties__contains=[who]
    )
    page, pager = paged(viewer.request, rows.order_by("-id"))
    hint = aside("Yours, and those to your requests. To raise or withdraw one, open its request.")
    return Page("Objections", [Panel("", join(hint, _objections(viewer, page), pager))])
