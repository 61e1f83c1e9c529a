"""The runs whose network billing quantities can be downloaded, in the admin and the portal."""

from typing import Any

from django import forms

from msats.console.pages.base import PAGE_SIZE, Page, Panel, Viewer, aside, form_html, show_refusal
from msats.settlement.models import Run
from msats.settlement.reports.network_billing import report
from registry.api.base import download
from registry.core.errors import Refused


def page(viewer: Viewer) -> Any:
    runs = Run.objects.filter(Run.COMPLETE).exclude(Run.COMPLETE_ESTIMATE).order_by("-id")
    choices = [(each.pk, f"{each} ({each.type})") for each in runs[: 10 * PAGE_SIZE]]
    form = forms.Form(viewer.request.GET or None)
    form.fields["run"] = forms.TypedChoiceField(choices=choices, coerce=int)
    form.fields["window"] = forms.IntegerField(
        label="Demand window (minutes)", initial=report.DEFAULT_MINUTES, required=False
    )
    if form.is_valid():
        run, minutes = runs.get(pk=form.cleaned_data["run"]), form.cleaned_data["window"]
        minutes = report.DEFAULT_MINUTES if minutes is None else minutes
        try:
            return download(report.sheet(run, viewer.caller, minutes))
        except Refused as refusal:
            show_refusal(form, refusal)
    body = form_html(viewer.request, form, "Download", method="get")
    note = (
        "Energy and demand at each connection point's own meter, by tariff (NER 6.20.1). "
        "A participant gets those for which it is the network or the party billed."
    )
    empty = aside("No run has results yet. Each one that does can be downloaded here.")
    return Page("Network billing", [Panel("", body if choices else empty)], note)
