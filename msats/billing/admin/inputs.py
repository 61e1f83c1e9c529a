"""The tables that a bill is worked out from."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from unfold.decorators import action

from msats.billing import models, reallocations
from msats.billing.admin.base import RecordingAdmin, TableAdmin, plain_form
from msats.billing.inputs import checks, cost_files, folder_files
from msats.billing.inputs.dispatch import STATED_MEASURES, Figures
from msats.billing.models import Cost, DispatchDay, Reallocation
from registry.admin import wording
from registry.admin.base import HistoryFilter, table
from registry.admin.forms import ColumnField, RowForm
from registry.admin.previews.preview import Preview
from registry.changes import notices
from registry.changes.operations import change_standing_data
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused, Report
from registry.core.market_time import BEGINNING, OPEN, PERIODS
from registry.models import Dated
from registry.timelines.draft import Edit


@admin.register(
    models.Rate,
    models.Fee,
    models.TimetableRow,
    models.ContributionFactor,
    models.Unit,
    models.CreditSetting,
)
class InputAdmin(TableAdmin):
    def __init__(self, model: Any, site: admin.AdminSite) -> None:
        self.columns, self.search_fields = tuple(model.shown()), model.KEY
        super().__init__(model, site)


class CostForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["identity"]
        self.fields["to_date"].help_text = "Included."
        self.order_fields(["kind", "region", "amount"])

    @property
    def key(self) -> tuple[str, ...]:
        return (folder_files.identity(self.cleaned_data),)


class CheckedAdmin(TableAdmin):
    """Its rows meet the same checks as in a load."""

    def _apply(self, entry: Entry, form: RowForm) -> Dated | None:
        row, report = super()._apply(entry, form), Report()
        checks.of_inputs(entry=entry, edits=list(form.edits()), report=report)
        report.raise_errors()
        for each in report.warnings:
            notices.notify([OPERATOR], each.message, entry.recorded_at)
        return row


class WithdrawableAdmin(CheckedAdmin):
    """For what applies to days of its own, and so is taken back whole and never ended."""

    actions_detail = ["withdraw"]

    @action(description="Withdraw", permissions=["end"])
    def withdraw(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)

        def remove(entry: Entry) -> None:
            days = {"from_date": row.from_date, "to_date": row.to_date}
            key = tuple(getattr(row, name) for name in row.KEY)
            change_standing_data(
                entry=entry,
                edits=[Edit(table=self.model, key=key, values=None, **days)],
            )

        note = "Later runs will not use it. To correct it instead, add it again."
        return self.form_page(
            request,
            f"Withdraw {wording.subject(row)}",
            plain_form(request),
            remove,
            note,
            "Withdraw",
        )


@admin.register(Cost)
class CostAdmin(WithdrawableAdmin):
    columns = ("kind", "region", "amount", "reference")
    filters, search_fields = ("kind", "region"), ("reference",)
    row_form: Any = CostForm

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if self.model.KEY == ("identity",):
            self.list_display = self.list_display[1:]


class UndatedForm(RowForm):
    """For a row whose file works out its key and its days."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in ("identity", "from_date", "to_date"):
            self.fields.pop(name, None)

    def clean(self) -> dict[str, Any]:
        if self.table is models.DirectedEnergy and not self.errors:
            return self.cleaned_data | cost_files.key_and_days(self.cleaned_data)
        return self.cleaned_data | {"from_date": BEGINNING, "to_date": OPEN}


@admin.register(models.Payment)
class PaymentAdmin(CostAdmin):
    columns = ("amount",)  # type: ignore[assignment]
    filters, search_fields = ("kind",), ("reference", "participant_id")  # type: ignore[assignment]
    row_form = UndatedForm

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        # Its days are those of its cost.
        self.list_display = self.list_display[:-2]


@admin.register(models.DirectedEnergy)
class DirectedEnergyAdmin(CostAdmin):
    columns = ("reference", "nmi", "period", "mwh")
    filters, search_fields = (), ("reference", "nmi")  # type: ignore[assignment]
    row_form = UndatedForm


@admin.register(Reallocation)
class ReallocationAdmin(CheckedAdmin):
    columns = ("credit_party", "debit_party", "kind", "quantity", "status")
    filters, search_fields = ("status",), ("reference", "credit_party", "debit_party")
    actions_detail = ["deregister"]

    @action(description="Deregister", permissions=["change_row"])
    def deregister(self, request: HttpRequest, object_id: str) -> HttpResponse:
        reference = self.row_or_404(request, object_id).reference

        def end(entry: Entry) -> None:
            reallocations.deregister(entry=entry, party=OPERATOR, reference=reference)

        note = "It stops for the periods that have not begun (NER 3.15.11(g))."
        return self.form_page(
            request, f"Deregister {reference}", plain_form(request), end, note, "Deregister"
        )


@admin.register(DispatchDay)
class DispatchDayAdmin(RecordingAdmin):
    list_display = ("day", "measure", "name", "service", "recorded_at", "superseded_at")
    list_filter, search_fields = (HistoryFilter, "measure", "service"), ("name",)
    fields = (*list_display, "values")
    about = "A day of an ancillary service's price in a region, or of how much a unit provided."
    when_empty = "They are added here, or loaded from a market folder or AEMO's files."

    def values(self, row: DispatchDay) -> str:
        def runs() -> Iterator[tuple[str, str]]:
            for value, own in groupby(enumerate(map(str, row.series), 1), lambda each: each[1]):
                periods = [period for period, _ in own]
                yield f"{periods[0]} to {periods[-1]}", "Unknown" if value == "nan" else value

        return table(["Periods", "Value"], runs())

    def record(self, request: HttpRequest) -> HttpResponse:
        form = plain_form(
            request,
            measure=forms.ChoiceField(choices=[(each, each.label) for each in STATED_MEASURES]),
            name=forms.CharField(
                label="Region or DUID",
                max_length=80,
                help_text="For a requirement: its regions, and then its name.",
            ),
            service=forms.ChoiceField(choices=[(each, each) for each in DispatchDay.SERVICES]),
            day=ColumnField(Cost, "from_date", label="Day"),
            from_period=forms.IntegerField(label="First period", initial=1),
            to_period=forms.IntegerField(label="Last period", initial=PERIODS),
            value=forms.DecimalField(max_digits=15, decimal_places=8),
        )

        def store(entry: Entry) -> None:
            figures = Figures()
            try:
                figures.put_span(**form.cleaned_data)
            except ValueError as error:
                raise Refused(str(error)) from error
            figures.store(entry)

        def describe(preview: Preview, _: None) -> None:
            preview.may_state_figures = True
            data = form.cleaned_data
            preview.summary.append(
                f"This will state {data['value']} for {data['name']} {data['service']} on "
                f"{data['day']}, in periods {data['from_period']} to {data['to_period']}."
            )

        title = "State a price or an enablement"
        return self.form_page(request, title, form, store, describe=describe)
