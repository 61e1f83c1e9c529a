"""The sandbox's controls: its clock, and who is simulated."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from msats.cats.models import ObjectionRule
from msats.cats.rules.grounds import GROUNDS
from msats.console.pages.base import (
    Moment,
    Page,
    Panel,
    Viewer,
    aside,
    form_html,
    join,
    show_refusal,
)
from msats.console.previews import statements
from msats.sandbox import clock_control
from msats.sandbox.models import MAX_REQUESTS_PER_DAY, MAX_SEED, Simulated
from msats.sandbox.simulated import simulation
from registry import names
from registry.admin import pickers, wording
from registry.admin.previews import confirmation
from registry.admin.previews.preview import Preview
from registry.codes import GLOBAL_POOL, OPERATOR
from registry.core import audit, clock
from registry.core.errors import Refused, counted
from registry.core.market_time import DAY, day_of


class ClockForm(forms.Form):
    days = forms.IntegerField(
        label="Forward by days",
        min_value=0,
        max_value=clock_control.MAX_DAYS_WAITED,
        required=False,
        initial=1,
    )
    instant = Moment(label="Or to", required=False)


class PlayersForm(forms.Form):
    def __init__(self, data: Any) -> None:
        played = dict(Simulated.objects.values_list("participant_id", "objects_with"))
        super().__init__(
            data, initial={"simulated": list(played), "ground": max(played.values(), default="")}
        )
        named = names.participants() | {OPERATOR: "The operator, which sets each day's prices"}
        everyone = [each for each in pickers.by_name(named) if each[0] != GLOBAL_POOL]
        grounds = sorted(set(ObjectionRule.objects.values_list("ground", flat=True)))
        self.fields["simulated"] = forms.MultipleChoiceField(
            choices=everyone, required=False, widget=forms.CheckboxSelectMultiple
        )
        self.fields["ground"] = forms.ChoiceField(
            label="They object, where they may, with",
            required=False,
            choices=[("", "Nothing"), *((g, names.with_name(g, GROUNDS)) for g in grounds)],
        )


class CompetitionForm(forms.Form):
    rate = forms.IntegerField(
        label="Requests a day, for each",
        min_value=0,
        max_value=MAX_REQUESTS_PER_DAY,
        help_text="0 stops them.",
    )
    seed = forms.IntegerField(min_value=0, max_value=MAX_SEED)

    def __init__(self, data: Any) -> None:
        keenest = Simulated.objects.order_by("-requests_per_day").first() or Simulated()
        super().__init__(data, initial={"rate": keenest.requests_per_day, "seed": keenest.seed})


def _compete(viewer: Viewer, form: CompetitionForm) -> bool:
    if not form.is_valid():
        return False
    if not viewer.may("sandbox.change_simulated"):
        raise PermissionDenied
    try:
        with audit.recording(actor=viewer.request.user.get_username(), channel="admin") as entry:
            everyone = Simulated.objects.values_list("participant_id", flat=True)
            simulation.compete(entry=entry, participant_ids=everyone, **form.cleaned_data)
    except Refused as refusal:
        show_refusal(form, refusal)
        return False
    messages.success(viewer.request, wording.sentence("; ".join(entry.notes) or "Nothing changed"))
    return True


def _move_clock(request: HttpRequest, form: ClockForm) -> HttpResponse:
    """A move that will issue statements is previewed first. The nights cannot be rolled back."""
    instant, days = form.cleaned_data["instant"], form.cleaned_data["days"] or 0

    def ask(preview: Preview) -> None:
        clock_control.check_move_while_waiting(instant=instant, days=days)
        last_day = day_of(instant) if instant else clock.today() + days * DAY
        if statements.describe_clock_move(preview, last_day):
            with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
                entry.notes.append(f"asked for the clock to be moved to {last_day}")

    def move(preview: Preview, _: None) -> HttpResponse:
        clock_control.move_while_waiting(instant=instant, days=days)
        messages.success(request, f"It is now {clock.now():%A %-d %B %Y, %H:%M}.")
        return redirect(request.path)

    question = confirmation.Question("Move the clock", "Move the clock", form)
    return confirmation.carry_out(request, question, ask, move)


def controls(viewer: Viewer) -> Any:
    request = viewer.request
    moving = ClockForm(request.POST if request.POST.get("do") == "Move the clock" else None)
    players = PlayersForm(request.POST if request.POST.get("do") == "Save" else None)
    competing = CompetitionForm(request.POST if request.POST.get("do") == "Compete" else None)
    if _compete(viewer, competing):
        return redirect(request.path)
    if moving.is_valid() and not confirmation.is_editing(request):
        try:
            return _move_clock(request, moving)
        except Refused as refusal:
            moving.add_error("instant" if moving.cleaned_data["instant"] else "days", str(refusal))
    if players.is_valid():
        if not viewer.may("sandbox.change_simulated"):
            raise PermissionDenied
        chosen, before = players.cleaned_data["simulated"], players.initial["simulated"]
        # One that was told to object in some other way keeps that, unless the ground is changed.
        changed = chosen if "ground" in players.changed_data else sorted(set(chosen) - set(before))
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            simulation.switch_off(entry=entry, participant_ids=set(before) - set(chosen))
            simulation.switch_on(
                entry=entry, participant_ids=changed, objects_with=players.cleaned_data["ground"]
            )
        messages.success(request, f"The sandbox now plays {counted(len(chosen), 'participant')}.")
        return redirect(request.path)
    nights = aside(
        "Each night's jobs run on the way. If they would issue statements, you will see which "
        "first. The clock goes backwards only in an empty market."
    )
    acts = aside(
        "Each acknowledges its messages, answers service orders and data requests, "
        "and as a metering data provider sends each day's readings."
    )
    panels = [Panel("The clock", join(nights, form_html(request, moving, "Move the clock")))]
    if viewer.may("sandbox.change_simulated"):
        panels.append(
            Panel("Simulated participants", join(acts, form_html(request, players, "Save")))
        )
        lodges = aside(
            "Each simulated retailer lodges transfers and, if an NMI service provider is "
            "simulated, secondary settlement points. It goes for real gateways' customers first."
        )
        panels.append(Panel("Competition", join(lodges, form_html(request, competing, "Compete"))))
    played = counted(len(players.initial["simulated"]), "participant")
    note = (
        f"It is {clock.now():%A %-d %B %Y, %H:%M}, and the sandbox plays {played}. "
        "To reset it between test runs, use msats snapshot."
    )
    return Page("Sandbox", panels, note)
