"""From choosing a kind of request to lodging it. `code` and `nmi` in the address say how far it is.

Only a review can lodge. It carries a signed ticket, which says what was shown and has a key. So
nothing is lodged that was not seen, and a second click finds the request that the first made.
"""

import hashlib
import json
from typing import Any
from uuid import uuid4

from django import forms
from django.contrib import messages
from django.core import signing
from django.db import transaction
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join

from msats.cats.api.serializers import Lodgement
from msats.cats.models import Effect, Status
from msats.cats.requests import dry_runs
from msats.cats.requests.lodgement import lodge_one
from msats.console.models import LodgedForm
from msats.console.pages.base import Page, Panel, Viewer, aside, form_html, join, show_refusal
from msats.console.portal.discovery.answers import NmiField
from msats.console.portal.layout import channel, pressed
from msats.console.portal.lodging import kinds, review
from msats.console.portal.lodging.kinds import RequestKind
from msats.console.portal.lodging.request_form import RequestForm
from msats.console.portal.lodging.target import Target
from registry.core import clock, locks, shadow, waits
from registry.core.errors import Refused

LODGE, GO_BACK = "Lodge it", "Change it"


def page(viewer: Viewer) -> Any:
    if shadow.owner():
        why = "A shadow is a copy that changes only by loading files. Lodge it in the real market."
        return Page("Lodge a request", [Panel("", aside(why))])
    who, query = viewer.caller.participant_id, viewer.request.GET
    open_kinds = kinds.open_to(who)
    if not (kind := next((each for each in open_kinds if each.code == query.get("code")), None)):
        return _choose_kind(viewer, open_kinds)
    if not pressed(viewer, LODGE):
        return _fill_in(viewer, kind, None)
    try:
        ticket = _signer(viewer).unsign_object(viewer.request.POST.get("ticket", ""))
    except signing.BadSignature:
        return _fill_in(viewer, kind, None)
    with waits.for_other_writes(), transaction.atomic():
        # A second click waits here until the first has committed.
        locks.take([f"portal forms of {who}"])
        if lodged := LodgedForm.objects.filter(key=ticket["key"]).first():
            messages.success(viewer.request, "This is the request that the form lodged.")
            return redirect("portal:request", lodged.request_id)
        return _fill_in(viewer, kind, ticket)


def _signer(viewer: Viewer) -> signing.Signer:
    return signing.Signer(salt=f"requests of {viewer.caller.participant_id}")


def _choose_kind(viewer: Viewer, open_kinds: list[RequestKind]) -> Page:
    who, note = (
        viewer.caller.participant_id,
        "These are the requests that your registration allows.",
    )
    buttons, named = [("Find a customer or site", viewer.url("discovery"))], ""
    if nmi := viewer.asked("nmi", NmiField(needs_checksum=False)):
        target, named = Target.seen_by(viewer.caller, nmi), viewer.request.GET["nmi"]

        def fits(kind: RequestKind) -> bool:
            if kind.reason.effect == Effect.TRANSFER:
                return not target.is_customer_of(who) and bool(target.frames(kind))
            return kind.reason.effect != Effect.CREATE and not target.obstacle(kind, who)

        open_kinds = list(filter(fits, open_kinds))
        note = f"These are the requests that you may lodge for {target.place}."
        buttons = [("For another NMI", viewer.url("lodge"))]

    def link(kind: RequestKind) -> str:
        starts_with_finding = kind.reason.effect == Effect.TRANSFER and not named
        first_step = "discovery" if starts_with_finding else "lodge"
        return viewer.link(kind.label, first_step, code=kind.code, nmi=named)

    panels = []
    for group in kinds.GROUPS:
        lines = [(link(each), each.code) for each in open_kinds if each.group == group]
        items = format_html_join("", '<li>{} <span class="aside">Code {}</span></li>', lines)
        if lines:
            panels.append(
                Panel(group, format_html('<ul class="kinds">{}</ul>', items), is_half=True)
            )
    none = Panel("", aside("There are none. What you may lodge goes by your categories and roles."))
    return Page("What do you want to do?", panels or [none], note, buttons)


def _fill_in(viewer: Viewer, kind: RequestKind, ticket: dict[str, str] | None) -> Any:
    request, who = viewer.request, viewer.caller.participant_id
    which = forms.Form(request.GET if "nmi" in request.GET else None)
    target = _target(viewer, kind, which)
    others = [("Do something else", viewer.url("lodge"))]
    if not target:
        asking = form_html(request, which, "Continue", method="get", code=kind.code)
        find = ("Find it by address", viewer.url("discovery", code=kind.code))
        buttons = [find, *others] if kind.reason.effect == Effect.TRANSFER else others
        return Page(kind.label, [Panel("Which NMI?", asking)], f"Code {kind.code}.", buttons)
    form = RequestForm(kind, target, who, request.POST or None)
    note = f"{target.place}. This is code {kind.code}."
    if form.is_valid() and not pressed(viewer, GO_BACK) and (done := _review(viewer, form, ticket)):
        return done
    limit = "It has more meters, registers or datastreams than fit here. The API takes them all."
    body = join(aside(limit) if form.maker.has_unlisted() else "", form.html(request))
    following = Panel("What happens next", review.before_filling_in(kind, target))
    return Page(kind.label, [Panel("", body), following], note, others)


def _target(viewer: Viewer, kind: RequestKind, which: forms.Form) -> Target | None:
    """Gives `which` its field, and any reason why the NMI will not do."""
    caller, effect = viewer.caller, kind.reason.effect
    typed = viewer.asked("nmi", NmiField(needs_checksum=False))
    target = Target.seen_by(caller, typed) if typed else Target()
    # A slip in an NMI that is not the participant's own would take over a stranger's.
    takes_a_role = effect == Effect.CHANGE and not target.standing and kind.is_open_with(set())
    needs_checksum = effect == Effect.TRANSFER or takes_a_role
    label = "The new NMI" if effect == Effect.CREATE else "NMI"
    which.fields["nmi"] = NmiField(
        label="NMI and checksum" if needs_checksum else label, needs_checksum=needs_checksum
    )
    if not which.is_valid():
        return None
    try:
        target = Target.discovered_by(caller, target.nmi) if needs_checksum else target
    except Refused as refusal:
        show_refusal(which, refusal)
        return None
    if obstacle := target.obstacle(kind, caller.participant_id):
        which.add_error("nmi", obstacle)
        return None
    return target


def _review(viewer: Viewer, form: RequestForm, ticket: dict[str, str] | None) -> Any:
    """The review, or the lodged request if that very review was seen. None if there are faults."""
    request, who, body = viewer.request, viewer.caller.participant_id, form.as_json()
    lodgement = Lodgement(data=body)
    # The form's own fields have checked all that this does.
    lodgement.is_valid(raise_exception=True)
    # Tried first, so that a slip is not recorded as a rejected request.
    (tried,) = dry_runs.try_out([lodgement.submission()], who, clock.now())
    if tried.faults:
        form.show_faults(tried.faults)
        return None
    reviewed = review.Review(form)
    facts = json.dumps([body, form.target.place, reviewed.changes, reviewed.weeks], default=str)
    shown = hashlib.sha256(facts.encode()).hexdigest()
    if ticket and ticket["shown"] == shown:
        made = lodge_one(submission=lodgement.submission(), initiator=who, channel=channel(viewer))
        LodgedForm.objects.create(key=ticket["key"], request=made.request)
        if made.request.status == Status.REJECTED:
            messages.error(request, "It was rejected, for a reason that a review cannot see.")
        else:
            messages.success(request, f"It is lodged, as request {made.request.pk}.")
        return redirect("portal:request", made.request.pk)
    if ticket:
        messages.error(request, "Something has changed since you reviewed it. Look it over again.")
    key = ticket["key"] if ticket else uuid4().hex
    kept = format_html_join("", "{}", ((field.as_hidden(),) for field in form))
    confirm = render_to_string(
        "console/nmis/confirm.html",
        {
            "kept": kept,
            "ticket": _signer(viewer).sign_object({"key": key, "shown": shown}),
            "buttons": (LODGE, GO_BACK),
        },
        request,
    )
    following = Panel("What happens next", join(reviewed.next_steps(tried), confirm))
    note = "It has no faults. Nothing is lodged yet."
    return Page(f"Review: {form.kind.label}", [*reviewed.panels(viewer), following], note)
