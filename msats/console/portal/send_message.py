"""Sending aseXML from the portal, by pasting it."""

import re
import secrets
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.shortcuts import redirect

from b2b.asexml import envelope, groups
from b2b.asexml.events import Event
from b2b.inbound import receiver
from b2b.inbound.message_checks import Context, too_much_markup
from b2b.models import Message
from msats.cats.asexml import submissions
from msats.cats.requests import dry_runs
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    form_html,
)
from msats.console.portal.layout import pressed
from registry.admin.base import table
from xsd import parsing, validation

_REPEAT = "The hub had this message already, so it has no second effect."


class PasteForm(forms.Form):
    message = forms.CharField(
        label="aseXML", widget=forms.Textarea(attrs={"rows": 18, "spellcheck": "false"})
    )

    def clean_message(self) -> bytes:
        # Whatever encoding it declares, it is text by now.
        body = re.sub(
            r"\A(<\?xml[^>]*?encoding\s*=\s*.)[\w.-]+", r"\1UTF-8", self.cleaned_data["message"]
        ).encode()
        if len(body) > settings.HUB_MAX_BYTES:
            raise forms.ValidationError(
                f"Paste at most {settings.HUB_MAX_BYTES:,} bytes. A gateway can send more."
            )
        return body


def _receive(sender: str, body: bytes) -> Message:
    try:
        header = None if too_much_markup(body) else envelope.read_header(parsing.parse(body))
    except parsing.NotWellFormed:
        header = None
    group = header.group if header and header.group in groups.GROUPS else "MSGS"
    context = Context(f"{group}m_{sender}_{secrets.token_hex(6)}".lower(), group, sender)
    return receiver.receive(
        sender=sender, context=context, body=body, transport=Message.Transport.PORTAL
    )


def _refusals(message: Message) -> list[Event]:
    """Why its change requests would be rejected, as far as its sender may see."""
    root = validation.known_content(parsing.parse(bytes(message.body)), named=True)
    payloads = root.iterfind("*/Transaction/CATSChangeRequest")
    asked = [submissions.read(each) for each in payloads]
    tried = dry_runs.try_out(asked, message.sender, message.received_at)
    return [fault for each in tried for fault in each.faults]


def paste(viewer: Viewer) -> Any:
    form, panels = PasteForm(viewer.request.POST or None), []
    if form.is_valid():
        with transaction.atomic():
            message = _receive(viewer.caller.participant_id, form.cleaned_data["message"])
            reply = parsing.parse(bytes(message.reply) or b"<none/>")
            is_sound = message.status == "Accept" and not {"Reject", "Partial"} & set(
                reply.xpath("//@status")
            )
            refusals = _refusals(message) if is_sound and not message.is_repeat else []
            is_sound = is_sound and not refusals
            is_sent = bool(is_sound and pressed(viewer, "Send"))
            transaction.set_rollback(not is_sent)
        if is_sent:
            messages.success(
                viewer.request, _REPEAT if message.is_repeat else "The hub has accepted it."
            )
            return (
                redirect("portal:message", message.pk)
                if message.pk
                else redirect("portal:messages")
            )
        events = reply.xpath("//*[local-name() = 'Event']")
        events += (each.element() for each in refusals)
        rows = ((e.get("severity"), e.findtext("Code"), e.findtext("Explanation")) for e in events)
        verdict = (
            "The hub would accept it. Any response comes after it is sent."
            if is_sound
            else "It has faults, and was not sent."
        )
        panels.append(
            Panel(
                verdict,
                table(["Severity", "Code", "Explanation"], rows, empty="No faults or warnings."),
            )
        )
    panels.append(Panel("", form_html(viewer.request, form, "Check", "Send")))
    return Page("Paste aseXML", panels, "Check shows what the hub would say, and sends nothing.")
