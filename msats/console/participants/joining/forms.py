"""The forms of joining that write to the registry. None can be back-dated."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.core.validators import MinValueValidator
from django.utils.text import capfirst

from msats.billing.models import CreditSetting
from msats.console.pages.base import Picker
from msats.console.participants.profile import Standing, Status
from registry import names
from registry.changes.operations import change_standing_data
from registry.core import clock
from registry.core.audit import Entry
from registry.core.files.cells import undefuse
from registry.core.market_time import OPEN, day_of
from registry.market_folder.layout import BY_TABLE
from registry.models import Dated, Participant, Registration
from registry.procedures.registrations import record_step
from registry.timelines.draft import Edit


class _AsInAFile(forms.CharField):
    """Text that meets the checks of a column of the market folder."""

    def __init__(self, table: type[Dated], column: str, **options: Any) -> None:
        super().__init__(**options)
        self.file, self.column = BY_TABLE[table], column

    def clean(self, value: Any) -> str:
        if not (text := super().clean(value)):
            return ""
        try:
            # In a file an apostrophe can be an escape. What is typed is meant as it stands.
            return str(self.file.parse(self.column, text if undefuse(text) == text else f"'{text}"))
        except ValueError as error:
            raise forms.ValidationError(capfirst(str(error))) from error


def _from_now_on(table: type[Dated], key: tuple[str, ...], day: date, **values: object) -> Edit:
    return Edit(table=table, key=key, values=table.defaults() | values, from_date=day, to_date=OPEN)


class ApplicationForm(forms.Form):
    name = _AsInAFile(Participant, "name", label="Name", help_text="Its legal or trading name.")
    participant_id = _AsInAFile(
        Participant,
        "participant_id",
        label="Participant ID",
        help_text="Up to 10 letters and digits. It is in every message, and never changes.",
    )
    category = forms.ChoiceField(
        label="It applies to be",
        choices=[(each, names.with_name(each, names.CATEGORIES)) for each in names.CATEGORIES],
        initial="CUSTOMER",
        help_text="It can apply in more categories later.",
    )
    abn = _AsInAFile(
        Participant,
        "abn",
        label="ABN",
        required=False,
        help_text="Its Australian Business Number, for statements. It may be left out.",
    )

    def save(self, entry: Entry) -> None:
        """The caller has locked the ID, so that two applicants cannot both take it."""
        data, today = self.cleaned_data, day_of(entry.recorded_at)
        who, known = data["participant_id"], names.participants()
        if who in known:
            self.add_error("participant_id", f"{who} is taken, by {known[who]}.")
            return
        applied = {"status": Status.APPLIED, "reason": "It applied to be registered"}
        edits = [
            _from_now_on(Participant, (who,), today, name=data["name"], abn=data["abn"]),
            _from_now_on(Registration, (who, data["category"]), today, **applied),
        ]
        change_standing_data(entry=entry, edits=edits)


def _day_from(first: date, label: str) -> Picker:
    too_early = MinValueValidator(first, f"It cannot be before {first}.")
    return Picker(label=label, initial=first, validators=[too_early])


class DecisionForm(forms.Form):
    status = forms.ChoiceField(
        label="Decision",
        choices=[(Status.REGISTERED, "Register it"), (Status.REFUSED, "Refuse it")],
    )
    reason = _AsInAFile(
        Registration, "reason", label="Reason", help_text="It is kept in its history."
    )

    def __init__(self, data: Any, participant_id: str, application: Standing) -> None:
        super().__init__(data)
        self.participant_id, self.category = participant_id, application.category
        applied = [application.now, *application.to_come][-1].from_date
        self.fields["from_date"] = _day_from(max(applied, clock.today()), "With effect from")
        self.order_fields(["status", "from_date", "reason"])

    def save(self, entry: Entry) -> None:
        record_step(
            entry=entry,
            participant_id=self.participant_id,
            category=self.category,
            **self.cleaned_data,
        )


def _dollars(label: str, help_text: str, **options: Any) -> forms.DecimalField:
    options.setdefault("min_value", 0)
    return forms.DecimalField(
        label=f"{label} ($)", help_text=help_text, max_digits=14, decimal_places=2, **options
    )


class CreditForm(forms.Form):
    credit_support = _dollars("Credit support", "What its guarantee is worth.")
    prudential_margin = _dollars(
        "Prudential margin", "Its trading limit is its credit support less this (NER 3.3.10)."
    )
    daily_bill = _dollars(
        "Usual bill for a day",
        "With GST. It stands in for days not yet read. Negative if it is usually paid.",
        min_value=None,
        required=False,
    )
    instrument = _AsInAFile(
        CreditSetting, "instrument", label="Guarantee", required=False, help_text="Its reference."
    )
    pays_automatically = forms.BooleanField(
        required=False, initial=True, help_text="Otherwise each payment must be recorded."
    )

    def __init__(self, data: Any, participant_id: str) -> None:
        super().__init__(data)
        self.participant_id = participant_id

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if not self.errors and data["prudential_margin"] > data["credit_support"]:
            self.add_error("prudential_margin", "It is more than the credit support.")
        return data

    def save(self, entry: Entry) -> None:
        values = dict(self.cleaned_data)
        # A settlement amount is negative when the participant pays.
        values["typical_daily_amount"] = 0 - (values.pop("daily_bill") or Decimal())
        today = day_of(entry.recorded_at)
        edit = _from_now_on(CreditSetting, (self.participant_id,), today, **values)
        change_standing_data(entry=entry, edits=[edit])
