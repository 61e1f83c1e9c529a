"""The form that starts a run. A run that issues statements is previewed first."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from b2b.inbound import message_worker
from msats.console.admin.layout import render
from msats.console.pages.base import Moment, Page, Panel, Picker, form_html
from msats.console.previews import statements
from msats.settlement.models import Method, Run
from msats.settlement.runs import lifecycle
from registry.admin.base import route
from registry.admin.forms import show_refusal
from registry.admin.previews import confirmation
from registry.admin.previews.preview import Preview
from registry.core import audit, clock
from registry.core.errors import Refused
from registry.core.market_time import DAY, WEEK, week_of

_TITLE = "Start a run"


class StartForm(forms.Form):
    from_date = Picker(label="From")
    to_date = Picker(label="To")
    type = forms.ChoiceField(
        choices=[
            (Run.Type.TRIAL.value, "Trial, which issues nothing"),
            *((kind.value, statements.run_name(kind)) for kind in Run.BILLED),
        ]
    )
    method = forms.ChoiceField(
        choices=[("", "The one in force"), *Method.choices],
        required=False,
        help_text="A run with a forced method issues nothing.",
    )
    as_at = Moment(required=False, label="As known at", help_text="Empty means now.")


def page(request: HttpRequest) -> HttpResponse:
    sunday = week_of(clock.today())
    form = StartForm(
        request.POST or None, initial={"from_date": sunday - WEEK, "to_date": sunday - DAY}
    )
    if form.is_valid() and not confirmation.is_editing(request):
        try:
            message_worker.catch_up_on_nights()
            return _start(request, form)
        except Refused as refusal:
            show_refusal(form, refusal)
    note = (
        "A trial covers any days and issues nothing. The other runs bill one Sunday to Saturday, "
        "and you will see what they issue before they start."
    )
    asking = Page(_TITLE, [Panel("", form_html(request, form, "Start"))], note)
    return render(request, asking, opts=Run._meta)


def _start(request: HttpRequest, form: StartForm) -> HttpResponse:
    asked, actor = form.cleaned_data, request.user.get_username()
    kind, week = asked["type"], asked["from_date"]
    if kind not in Run.BILLED:
        return redirect(route(Run, "change"), lifecycle.start(actor=actor, **asked).pk)

    def operate(preview: Preview) -> Run | None:
        lifecycle.check(from_date=week, to_date=asked["to_date"], type=kind, as_at=asked["as_at"])
        # Two people who confirm at once take turns here, so the second sees the first one's run.
        with audit.recording(actor=actor, channel="admin", locking=["new runs"]) as entry:
            statements.describe_run(
                preview, kind, week, as_at=asked["as_at"], method=asked["method"]
            )
            # A run that is rolled back would still use up a case number.
            if not preview.is_confirmed:
                return None
            run = lifecycle.start(actor=actor, **asked)
            name = statements.run_name(kind).lower()
            entry.notes.append(f"started run {run.pk}, for the {name} of the week from {week}")
        return run

    def done(preview: Preview, run: Run | None) -> HttpResponse:
        assert run
        messages.success(request, f"You {preview.notes[0]}.")
        return redirect(route(Run, "change"), run.pk)

    return confirmation.carry_out(
        request, confirmation.Question(_TITLE, "Start", form), operate, done
    )
