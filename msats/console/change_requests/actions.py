"""What a party may do to a request: object, withdraw an objection, or withdraw the request.

In the admin the party is the market operator, and the user needs the permission to change requests.
"""

from collections.abc import Sequence
from functools import cached_property

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from b2b.asexml.events import Code, Event
from msats.cats.models import UNFINISHED, ChangeRequest, Objection
from msats.cats.requests import objection_periods, parties
from msats.cats.requests.objections import ObjectionsAndWithdrawals, recording_actions
from msats.cats.requests.outcomes import Outcomes
from msats.cats.rules.grounds import GROUNDS
from msats.console.change_requests import words
from msats.console.pages.base import Viewer, aside, form_html, join
from msats.console.pages.verdicts import as_sentence, in_words
from registry import names
from registry.core import clock
from registry.core.market_time import DAY, day_of

_OBJECT, _TAKE_BACK, _WITHDRAW = "Object", "Withdraw", "Withdraw the request"
_DONE = {
    _OBJECT: "Your objection is raised, and the parties have been told.",
    _TAKE_BACK: "Your objection is withdrawn.",
    _WITHDRAW: "The request is withdrawn.",
}


class Actions:
    def __init__(self, viewer: Viewer, request: ChangeRequest, raised: Sequence[Objection]) -> None:
        """`raised` are the request's open objections."""
        self.viewer, self.request, self.who = viewer, request, viewer.caller.participant_id
        self.may_act = viewer.may("cats.change_changerequest")
        self.is_open = self.may_act and request.status in UNFINISHED
        self._own = [each for each in raised if each.participant_id == self.who]
        posted = viewer.request.POST
        self.form = forms.Form(posted if posted.get("do") == _OBJECT else None)
        self.form.fields["ground"] = forms.ChoiceField(
            label="Why you object",
            choices=[("", "Choose a reason"), *self._grounds.items()],
            error_messages={
                "required": "Choose a reason.",
                "invalid_choice": "That objection is raised already, or is no longer open to you.",
            },
        )

    @cached_property
    def _grounds(self) -> dict[str, str]:
        """Those that would be taken today, as a role and a code, each with its words."""
        if not self.is_open:
            return {}
        outcomes = Outcomes(clock.now(), [self.request])
        allowed = parties.objectors(outcomes.change(self.request), outcomes.rulebook)
        pairs = {
            (party.role, ground)
            for party, grounds in allowed.items()
            for ground in grounds
            if party.participant_id == self.who
            and not objection_periods.is_too_late_to_object(
                self.request, ground, day_of(outcomes.at)
            )
        }
        pairs -= {(each.role, each.ground) for each in self._own}
        has_many_roles = len({role for role, _ in pairs}) > 1
        return {
            f"{role} {ground}": names.with_name(ground, GROUNDS)
            + (f", as {words.ROLES.get(role, role).lower()}" if has_many_roles else "")
            for role, ground in sorted(pairs)
        }

    def take(self) -> HttpResponse | None:
        """Does what was asked. Returns the way back, unless the form has an error to show."""
        http = self.viewer.request
        if (asked := http.POST.get("do", "")) not in _DONE:
            return None
        if not self.may_act:
            event = Event(Code.DATA_INVALID, "You may see requests, but not act on them")
        elif asked == _OBJECT and not self.form.is_valid():
            if self._grounds:
                return None
            event = Event(Code.DATA_INVALID, "No further objection is open to you")
        else:
            site = "portal" if self.viewer.site == "portal" else "admin"
            with recording_actions(
                participant_id=self.who,
                channel=f"the {site}, as {http.user.get_username()}",
                request_ids=[self.request.pk],
            ) as actions:
                event = self._do(actions, asked)
        if event.code:
            messages.error(http, as_sentence(event.explanation))
        else:
            messages.success(http, _DONE[asked])
        return redirect(http.path)

    def _do(self, actions: ObjectionsAndWithdrawals, asked: str) -> Event:
        if asked == _OBJECT:
            role, _, ground = self.form.cleaned_data["ground"].partition(" ")
            return actions.raise_objection(self.request.pk, role, ground)[1]
        if asked == _WITHDRAW:
            return actions.withdraw(self.request.pk)
        text = self.viewer.request.POST.get("objection", "")
        is_id = text.isascii() and text.isdecimal() and len(text) < 16
        return actions.withdraw_objection(self.request.pk, int(text) if is_id else 0)

    def offered(self) -> str:
        http, parts = self.viewer.request, []
        for each in self._own if self.is_open else ():
            said = names.with_name(each.ground, GROUNDS)
            parts += [
                format_html(
                    "<p>You have objected: {}. Withdraw that once it is settled.</p>", said
                ),
                form_html(http, None, _TAKE_BACK, objection=each.pk),
            ]
        if self._grounds:
            closing = self.request.logging_end_date
            grounds = (each.partition(" ")[2] for each in self._grounds)
            has_deadline = closing and any(
                objection_periods.is_too_late_to_object(self.request, each, closing + DAY)
                for each in grounds
            )
            until = f" until the end of {in_words(closing)}" if closing and has_deadline else ""
            parts += [
                format_html("<p>You may object{}. That holds the request up.</p>", until),
                format_html('<div class="objecting">{}</div>', form_html(http, self.form, _OBJECT)),
            ]
        if self.is_open and self.request.initiator == self.who:
            parts += [
                aside("Withdrawing cancels the request for good. You can then lodge another."),
                form_html(http, None, _WITHDRAW),
            ]
        return join(*parts)
