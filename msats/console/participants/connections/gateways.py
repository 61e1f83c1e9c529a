"""A participant's gateway: how its messages reach it, in which release, and within what limits."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.shortcuts import redirect

from b2b.gateways import gateway_rows
from b2b.models import Gateway
from b2b.outbound import b2m_stops, gateway_settings
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    facts,
    form_html,
    show_refusal,
)
from msats.console.participants import profile, wording
from registry.admin.wording import minute
from registry.core import audit
from registry.core.errors import Refused

CHANGE = "b2b.change_gateway"


class DeliveryForm(forms.ModelForm):
    """What a new participant must decide."""

    class Meta:
        model = Gateway
        fields: tuple[str, ...] = ("b2m_url", "b2b_url", "push_key", "release")
        labels = {
            "b2m_url": "Push the operator's messages to",
            "b2b_url": "Push participants' messages to",
            "sync_url": "Relay messages at once to",
            "push_key": "Key to send with a push",
            "release": "aseXML release",
            "high_mark": "Stop a queue above (high mark)",
            "low_mark": "Resume it at (low mark)",
            "requests_per_minute": "Requests a minute",
            "b2m_stop_rejects": "Reject while stopped",
        }
        help_texts = {
            "b2m_url": "Its B2M address. The hub posts to /messages below it.",
            "b2b_url": "Its B2B address. The hub posts messages, acknowledgements and alerts.",
            "release": "Such as r38. Leave it empty to answer in the release that it last sent.",
            **dict.fromkeys(
                ("high_mark", "low_mark", "requests_per_minute"), "Leave it empty for the market's."
            ),
        }
        widgets = {"push_key": forms.PasswordInput(attrs={"autocomplete": "new-password"})}

    def __init__(self, data: Any, participant_id: str) -> None:
        super().__init__(data, instance=gateway_rows.find(participant_id))
        for name, field in self.fields.items():
            # So that only what was edited is stored, and a stale tab undoes nobody's change.
            field.show_hidden_initial = name not in Gateway.SECRET
        if self.initial.pop("push_key"):
            self.fields["push_key"].help_text += " Leave it empty to keep the one that is set."
            self.fields["forget_push_key"] = forms.BooleanField(
                label="Send no key any more", required=False
            )

    def edited(self) -> dict[str, object]:
        edited = {name: self.cleaned_data[name] for name in self.changed_data}
        return {"push_key": ""} | edited if edited.pop("forget_push_key", False) else edited


class GatewayForm(DeliveryForm):
    class Meta(DeliveryForm.Meta):
        fields = (
            *(*DeliveryForm.Meta.fields, "sync_url"),
            *("high_mark", "low_mark", "requests_per_minute", "b2m_stop_rejects"),
        )


def save(viewer: Viewer, form: DeliveryForm) -> bool:
    if form.is_bound and not viewer.may(CHANGE):
        raise PermissionDenied
    if not form.is_valid():
        return False
    try:
        with audit.recording(actor=viewer.request.user.get_username(), channel="admin") as entry:
            gateway_settings.change(
                entry=entry, participant_id=form.instance.participant_id, settings=form.edited()
            )
    except Refused as refusal:
        show_refusal(form, refusal)
        return False
    return True


def delivery(gateway: Gateway) -> str:
    """How its messages reach it, in a few words."""
    if gateway.b2b_url and gateway.b2m_url:
        return "The hub pushes its messages"
    if gateway.b2m_url:
        return "The hub pushes the operator's messages, and it collects the rest"
    if gateway.b2b_url:
        return "The hub pushes participants' messages, and it collects the rest"
    return "It collects its messages, by API or FTP"


def stops(gateway: Gateway) -> list[str]:
    """A sentence for each of its queues that has passed its high mark."""
    low, _ = gateway.marks
    since = {
        "from participants has been stopped": gateway.stopped_at,
        "from the operator has had a stop file": b2m_stops.stopped_since(gateway),
    }
    return [
        f"Its queue {what} since {minute(at)}. That ends when at most {low:,} wait."
        for what, at in since.items()
        if at
    ]


def release(gateway: Gateway) -> str:
    why = "what it last sent" if gateway.last_release else "until it sends something"
    return gateway.release or f"{gateway_rows.release(gateway)} ({why})"


def _described(gateway: Gateway) -> str:
    low, high = gateway.marks
    about = {
        "Operator's messages": gateway.b2m_url or "Collected",
        "Participants' messages": gateway.b2b_url or "Collected",
        "Relayed at once": gateway.sync_url or gateway.b2b_url or "Not possible, with no address",
        "Key sent with a push": "Set" if gateway.push_key else "None",
        "aseXML release": release(gateway),
        "A queue stops": f"Above {high:,} messages, until it is down to {low:,}",
        "Requests a minute": f"{gateway.requests_per_minute or settings.HUB_REQUESTS_PER_MINUTE:,}",
    }
    return facts(about.items())


def page(viewer: Viewer, participant_id: str) -> Any:
    owner, request = profile.registered(participant_id), viewer.request
    form = GatewayForm(request.POST if request.method == "POST" else None, participant_id)
    if save(viewer, form):
        messages.success(request, "Its gateway is saved." if form.edited() else "Nothing changed.")
        return redirect(request.path)
    gateway = gateway_rows.find(participant_id)
    panels = [Panel("", wording.alert(each)) for each in stops(gateway)]
    panels.append(Panel("Now", _described(gateway)))
    if viewer.may(CHANGE):
        panels.append(Panel("Change it", form_html(request, form, "Save")))
    buttons = [("Its queue", viewer.url("queue", participant_id))]
    shown = Page(f"{owner}: gateway", panels, f"{delivery(gateway)}.", buttons)
    return wording.with_way_back(viewer, owner, shown)
