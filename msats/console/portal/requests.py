"""Change requests in the portal: lodging, following, objecting and withdrawing."""

import re
from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.shortcuts import redirect

from b2b.events import Event
from msats.cats import parties
from msats.cats.api.serializers import Lodgement, shown_rows
from msats.cats.docket import Docket
from msats.cats.lodging import Case, Desk
from msats.cats.models import OPERATOR_ROLE, UNFINISHED, ChangeRequest, InitiatorRule, Objection
from msats.cats.objecting import Hearing
from msats.cats.rulebook import Rulebook
from msats.console.pages import lists
from msats.console.pages.base import (
    Page,
    Panel,
    Picker,
    Viewer,
    aside,
    facts,
    form_html,
    found,
    join,
    paged,
)
from msats.console.portal.framing import again, pressed, recording
from registry import clock, codes
from registry.admin.base import table
from registry.market_time import day_of
from registry.models import Participant
from registry.nmi import checksum

_PARTS = {"meter": "meters", "register": "registers", "datastream": "datastreams"}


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


def _codes(participant_id: str) -> Iterator[tuple[str, str]]:
    """Those that some role open to the participant may lodge."""
    rulebook, today = Rulebook(), clock.today()
    own = Participant.objects.as_at(None).on(today).filter(participant_id=participant_id).first()
    roles = {
        role
        for role, fitting in codes.ROLE_CATEGORIES.items()
        if own and set(fitting) & set(own.categories)
    }
    roles |= {"LNSP"} if roles & {"ENM", "NMISP"} else set()
    for code in rulebook.codes():
        reason, rules = rulebook.reason(code, today), rulebook.rows(InitiatorRule, code, today)
        if reason and any(rule.role in roles - {OPERATOR_ROLE} for rule in rules):
            yield code, f"{code}: {reason.title}"


class Pairs(forms.CharField):
    """Names and values, as NAME=VALUE, a line for each."""

    widget = forms.Textarea(attrs={"rows": 3})

    def clean(self, value: Any) -> list[tuple[str, str]]:
        found = []
        for line in filter(str.strip, super().clean(value).splitlines()):
            name, sign, text = line.partition("=")
            if not sign:
                raise forms.ValidationError(f"“{line[:40]}” is not like NAME=VALUE.")
            found.append((name.strip(), text.strip()))
        return found


class LodgeForm(forms.Form):
    code = forms.ChoiceField(label="Change reason")
    nmi = forms.RegexField(
        r"\A[0-9A-Za-z]{10}\Z",
        label="NMI",
        strip=True,
        error_messages={"invalid": "An NMI has ten letters and digits."},
    )
    proposed_date = Picker(required=False)
    read_type = forms.CharField(
        max_length=2, required=False, help_text="For a transfer, such as RR."
    )
    roles = Pairs(
        required=False,
        max_length=500,
        label="New role holders",
        help_text="Such as FRMP=RETAILA, a line for each.",
    )
    details = Pairs(
        required=False,
        max_length=5000,
        label="Standing data",
        help_text="A line for each, such as status=D, meter.serial=M1 or datastream.suffix=E1.",
    )
    actual_date = Picker(required=False, help_text="For code 1500.")
    end_date = Picker(required=False, help_text="For a change that has an end.")
    request_id = forms.IntegerField(
        required=False, label="Earlier request", help_text="The one that this reverses or dates."
    )

    def as_json(self) -> dict[str, Any]:
        given = {name: value for name, value in self.cleaned_data.items() if value}
        given |= {"nmi": (nmi := given["nmi"].upper()), "checksum": checksum(nmi)}
        if "roles" in given:
            given["roles"] = {role.upper(): holder.upper() for role, holder in given["roles"]}
        for name, text in given.pop("details", ()):
            part, _, column = name.lower().rpartition(".")
            if not part:
                given.setdefault("standing_data", {})[column] = text
                continue
            owner = given.setdefault("meters", [{}])[-1] if part == "register" else given
            rows = owner.setdefault(_PARTS.get(part, part), [{}])
            # A column that comes again starts another meter, register or datastream.
            rows += [{}] * (column in rows[-1])
            rows[-1][column] = text
        return given


def _flat(errors: Any, path: str = "") -> Iterator[str]:
    if isinstance(errors, dict):
        for name, inner in errors.items():
            yield from _flat(inner, f"{path} {name}".strip())
    elif isinstance(errors, list):
        for inner in errors:
            yield from _flat(inner, path)
    else:
        yield f"{path}: {errors}"


def lodge(viewer: Viewer) -> Any:
    who, request = viewer.caller.participant_id, viewer.request
    choices = list(_codes(who))
    transfer = (
        {"read_type": "RR", "roles": f"FRMP={who}"}
        if choices[:1] and choices[0][0] == "1000"
        else {}
    )
    form: Any = LodgeForm(
        request.POST or None,
        initial={"proposed_date": clock.today(), "nmi": request.GET.get("nmi"), **transfer},
    )
    form.fields["code"].choices = choices
    if form.is_valid():
        lodgement = Lodgement(data=form.as_json())
        faults = [] if lodgement.is_valid() else list(_flat(lodgement.errors))
        if not faults:
            # Tried first, so that a slip is not recorded as a rejected request.
            trial = Case.of(lodgement.submission(), who, now := clock.now())
            faults = [f"{int(e.code)}: {e.explanation}" for e in Desk(now, [trial]).faults(trial)]
        for each in faults:
            form.add_error(None, each)
        if not faults and pressed(viewer, "Check"):
            messages.success(request, "It has no faults. Nothing is lodged yet.")
        elif not faults:
            with recording(viewer) as entry:
                case = Case.of(lodgement.submission(), who, entry.recorded_at)
                desk = Desk(entry.recorded_at, [case])
                desk.take(case)
                desk.docket.commit(entry)
            return redirect("portal:request", case.request.pk)
    return Page("Lodge a change request", [Panel("", form_html(request, form, "Lodge", "Check"))])


def _act(viewer: Viewer, number: int, objecting: forms.Form) -> Event | None:
    if viewer.request.method != "POST" or (pressed(viewer, "Object") and not objecting.is_valid()):
        return None
    with recording(viewer) as entry:
        hearing = Hearing(
            entry.recorded_at, viewer.caller.participant_id, day_of(entry.recorded_at), [number]
        )
        if pressed(viewer, "Object"):
            event = hearing.raise_objection(number, *objecting.cleaned_data["ground"].split())[1]
        elif re.fullmatch("[0-9]{1,15}", objection := viewer.request.POST.get("objection", "")):
            event = hearing.withdraw_objection(number, int(objection))
        else:
            event = hearing.withdraw(number)
        hearing.docket.commit(entry)
    return event


def one(viewer: Viewer, number: int) -> Any:
    row: ChangeRequest = found(lists.visible_requests(viewer).filter(pk=number).first())
    who, request, is_open = viewer.caller.participant_id, viewer.request, row.status in UNFINISHED
    docket, objecting = Docket(clock.now(), [row]), forms.Form(pressed(viewer, "Object"))
    allowed = parties.objectors(docket.change(row), docket.rulebook) if is_open else {}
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

    reason = docket.rulebook.reason(row.code, day_of(row.lodged_at))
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
    steps = ((s.get_status_display(), s.at, "; ".join(s.reasons)) for s in row.steps.order_by("id"))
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
