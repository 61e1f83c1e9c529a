"""Statements, disputes and the account in the portal."""

from typing import Any

from django import forms

from msats.billing.models import Dispute, Statement
from msats.billing.statements import disputes
from msats.console.pages.base import Page, Panel, Viewer, aside, form_html, join, show_refusal
from msats.console.pages.money import parts, prudentials
from msats.console.pages.money import statement as statement_pages
from msats.console.pages.money.parts import Column, over
from msats.console.portal.layout import again, recording
from registry.core import clock
from registry.core.errors import Refused
from registry.core.market_time import day_of


def statements(viewer: Viewer) -> Page:
    return statement_pages.listing(viewer)


class DisputeForm(forms.Form):
    reason = forms.CharField(
        label="What is wrong",
        max_length=disputes.MAX_TEXT,
        widget=forms.Textarea(attrs={"rows": 3}),
    )


def statement(viewer: Viewer, number: int) -> Any:
    page, row = statement_pages.page(viewer, number), Statement.objects.get(pk=number)
    form = DisputeForm(viewer.request.POST or None)
    if carried := disputes.adjustments(row):
        subjects = [(each.pk, f"The adjustment from the {each}") for each in carried]
        form.fields["revision"] = forms.TypedChoiceField(
            label="What is disputed",
            choices=[("", "This week's amounts"), *subjects],
            coerce=int,
            empty_value=None,
            required=False,
        )
    if form.is_valid():
        try:
            with recording(viewer) as entry:
                disputes.raise_dispute(entry=entry, statement=row, **form.cleaned_data)
            return again(viewer)
        except Refused as refusal:
            show_refusal(form, refusal)
    if row.billing.type in disputes.DISPUTABLE:
        raised = [
            (
                over(d.reason, f"Raised on {day_of(d.raised_at)}"),
                over(d.get_state_display(), d.answer),
            )
            for d in Dispute.objects.filter(statement=row).order_by("id")
        ]
        listed = raised and parts.money_table([Column("Reason"), Column("State")], raised)
        closed = [
            disputes.why_too_late(row.billing, clock.today(), is_of_adjustment=each)
            for each in {False, bool(carried)}
        ]
        offer = form_html(viewer.request, form, "Dispute it")
        if all(closed) and not form.errors:
            offer = join(*(aside(f"{why}.") for why in closed))
        panel = Panel("Disputes", join(listed, offer))
        # A dispute, or the refusal of one, must not be left at the foot of a long page.
        page.panels.insert(1 if raised or form.errors else 2, panel)
    return page


def account(viewer: Viewer) -> Page:
    return prudentials.page(viewer, viewer.caller.participant_id)
