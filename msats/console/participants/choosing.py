"""Asks which participant, for a task that begins from a list of everyone's keys or gateways."""

from typing import Any

from django import forms
from django.shortcuts import redirect

from msats.console.pages.base import Page, Panel, Viewer, aside, form_html, join
from registry import codes, names


class ParticipantField(forms.ChoiceField):
    def __init__(self, *, with_operator: bool = False) -> None:
        known = names.participants()
        left_out = {codes.GLOBAL_POOL} if with_operator else set(names.NOT_PARTICIPANTS)
        offered = [(each, names.with_name(each, known)) for each in known if each not in left_out]
        super().__init__(label="Participant", choices=[("", "Choose"), *offered])
        self.has_choices = bool(offered)

    def to_python(self, value: Any) -> str:
        return str(super().to_python(value)).upper()


def nobody_yet(viewer: Viewer) -> Panel:
    may_add = viewer.can_open("new_participant")
    way = (
        viewer.link("Bring one in", "new_participant") if may_add else "An administrator adds them"
    )
    return Panel("", aside(join("There is no participant yet. ", way, ".")))


def choose(viewer: Viewer, title: str, then: str, *, with_operator: bool = False) -> Any:
    """`then` names the page to go on to, which takes the participant's ID."""
    field, form = (
        ParticipantField(with_operator=with_operator),
        forms.Form(viewer.request.POST or None),
    )
    form.fields["participant_id"] = field
    if form.is_valid():
        return redirect(viewer.url(then, form.cleaned_data["participant_id"]))
    if not field.has_choices:
        return Page(title, [nobody_yet(viewer)])
    return Page(title, [Panel("", form_html(viewer.request, form, "Continue"))], "Whose is it?")
