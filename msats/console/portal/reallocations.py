"""A participant's reallocations: asking for one, answering the other party, and ending one."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import messages

from msats.billing import reallocations
from msats.billing.models import Reallocation
from msats.console.pages.base import (
    Page,
    Panel,
    Picker,
    Viewer,
    aside,
    badge,
    form_html,
    join,
    paged,
    show_refusal,
)
from msats.console.pages.money import parts
from msats.console.pages.money.parts import Column, number, over
from msats.console.portal.layout import again, pressed, recording
from registry import codes, names
from registry.core import clock
from registry.core.errors import Refused, counted
from registry.core.market_time import PERIODS

Status, Kind = Reallocation.Status, Reallocation.Kind
_CONFIRM = "Confirm"
# Each of these asks for the same thing. Which one is offered depends on where it stands.
_WITHDRAW, _DECLINE, _ASK_TO_END, _AGREE_TO_END = _ENDINGS = (
    *("Withdraw", "Decline"),
    *("Ask to end it", "Agree to end it"),
)


def _time(periods: int) -> str:
    """The time of day once so many periods have passed."""
    return f"{periods // 12:02}:{periods % 12 * 5:02}"


class RequestForm(forms.Form):
    other = forms.ChoiceField(label="The other party")
    side = forms.ChoiceField(
        label="Who is credited",
        choices=[
            ("credit", "We are, and they are debited"),
            ("debit", "They are, and we are debited"),
        ],
    )
    kind = forms.ChoiceField(label="In", choices=Kind.choices)
    quantity = forms.DecimalField(
        max_digits=14, decimal_places=6, help_text="Dollars or MWh, in each five minutes."
    )
    region = forms.ChoiceField(
        choices=[("", "None"), *((each, each) for each in codes.REGIONS)],
        required=False,
        help_text="For MWh: whose price they take.",
    )
    from_date = Picker(label="First day")
    to_date = Picker(label="Last day")
    from_period = forms.TypedChoiceField(
        label="Each day from", coerce=int, choices=[(n + 1, _time(n)) for n in range(PERIODS)]
    )
    to_period = forms.TypedChoiceField(
        label="Each day until",
        coerce=int,
        choices=[(n, _time(n)) for n in range(1, PERIODS + 1)],
        initial=PERIODS,
    )

    def __init__(self, data: Any, who: str) -> None:
        super().__init__(data)
        self._who, traders = who, names.participants(codes.MARKET_CATEGORIES)
        others = ((each, names.with_name(each, traders)) for each in traders if each != who)
        field: Any = self.fields["other"]
        field.choices = [("", "Choose"), *others]

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("quantity", 1) <= 0:
            self.add_error("quantity", "It must be above zero.")
        if given.get("kind") == Kind.ENERGY and given.get("region") == "":
            self.add_error("region", "Choose the region whose price the MWh take.")
        if given.get("from_date", date.min) > given.get("to_date", date.max):
            self.add_error("to_date", "It is before the first day.")
        if given.get("from_period", 1) > given.get("to_period", PERIODS):
            self.add_error("to_period", "It must be later than the start.")

    def terms(self) -> dict[str, Any]:
        given = dict(self.cleaned_data)
        parties = [self._who, given.pop("other")]
        credited, debited = parties if given.pop("side") == "credit" else reversed(parties)
        given["region"] = given["region"] if given["kind"] == Kind.ENERGY else ""
        return given | {"credit_party": credited, "debit_party": debited}


def page(viewer: Viewer) -> Any:
    who, request = viewer.caller.participant_id, viewer.request
    rows = viewer.caller.visible(Reallocation.objects.as_at(None)).order_by("-from_date", "-id")
    form = RequestForm(pressed(viewer, "Request"), who)
    if form.is_valid():
        try:
            _request(viewer, form.terms())
            return again(viewer)
        except Refused as refusal:
            show_refusal(form, refusal)
    reference = request.POST.get("reference", "").replace("\0", "")
    if pressed(viewer, _CONFIRM, *_ENDINGS) and rows.filter(reference=reference).exists():
        act = reallocations.confirm if pressed(viewer, _CONFIRM) else reallocations.deregister
        try:
            with recording(viewer) as entry:
                act(entry=entry, party=who, reference=reference)
        except Refused as refusal:
            messages.error(request, str(refusal))
        return again(viewer)

    listed, pager = paged(request, rows)
    everyone, today = names.participants(), clock.today()
    body = parts.money_table(
        [Column("Reallocation"), number("State")],
        ([_describe(row, who, everyone), _state(viewer, row, today)] for row in listed),
        empty="You have none yet. Request one below.",
    )
    asked = rows.exclude(requested_by__in=("", who)).exclude(status=Status.DEREGISTERED)
    waiting = asked.exclude(status=Status.REGISTERED, to_date__lt=today).values("reference")
    headline = "No reallocation is waiting for your answer."
    if count := waiting.order_by().distinct().count():
        verb = "is" if count == 1 else "are"
        headline = f"{counted(count, 'reallocation')} {verb} waiting for your answer."
    how = aside("It counts once the other party confirms it. Times are market time.")
    return Page(
        "Reallocations",
        [
            Panel("", join(parts.answer(headline), body, pager)),
            Panel("Request one", join(how, form_html(request, form, "Request"))),
        ],
        "A reallocation moves an amount from one participant's statements to another's. A credit "
        "lowers your outstandings (NER 3.15.11).",
    )


def _request(viewer: Viewer, terms: dict[str, Any]) -> None:
    who = viewer.caller.participant_id
    with recording(viewer) as entry:
        waiting = Reallocation.objects.as_at(None).filter(status=Status.REQUESTED, requested_by=who)
        # A second click must not make a second reallocation.
        if same := waiting.filter(**terms).first():
            raise Refused(f"You have requested this already, as {same.reference}.")
        reference = reallocations.request(entry=entry, party=who, **terms)
    messages.success(viewer.request, f"{reference} is requested. The other party has been told.")


def _describe(row: Reallocation, who: str, everyone: dict[str, str]) -> str:
    is_credited = row.credit_party == who
    other = names.with_name(row.debit_party if is_credited else row.credit_party, everyone)
    what = f"you are credited by {other}" if is_credited else f"you credit {other}"
    times = f"{_time(row.from_period - 1)} to {_time(row.to_period)}"
    return over(
        f"{row.reference}: {what}", f"{reallocations.describe(row)}. Each day from {times}."
    )


def _state(viewer: Viewer, row: Reallocation, today: date) -> str:
    is_ours = row.requested_by == viewer.caller.participant_id
    buttons: list[str] = []
    if row.status == Status.DEREGISTERED:
        state = badge("Ended")
    elif row.status == Status.REQUESTED:
        state = badge("Waiting for them" if is_ours else "Waiting for you")
        buttons = [_WITHDRAW] if is_ours else [_CONFIRM, _DECLINE]
    elif row.to_date < today:
        state = badge("Finished")
    elif row.requested_by:
        state = over(badge("Registered", "good"), f"{'You' if is_ours else 'They'} ask to end it")
        buttons = [] if is_ours else [_AGREE_TO_END]
    else:
        state, buttons = badge("Registered", "good"), [_ASK_TO_END]
    return join(
        state, buttons and form_html(viewer.request, None, *buttons, reference=row.reference)
    )
