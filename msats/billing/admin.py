"""Billing's inputs, and what an operator does about disputes, money and default."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from unfold import widgets
from unfold.decorators import action

from msats.billing import items, ledger, models, operator_actions, reallocations
from msats.billing.inputs import checks, cost_files, folder_files
from msats.billing.inputs.dispatch import STATED_MEASURES, Figures
from msats.billing.models import Cost, Demand, DispatchDay, Dispute, Posting, Reallocation
from msats.billing.prudentials import call_and_default_notices
from msats.billing.statements import disputes
from msats.cats import bulk_preview
from msats.cats.models import BulkChange
from registry.admin import pickers, wording
from registry.admin.actions import OperationAdmin
from registry.admin.base import HistoryFilter, table
from registry.admin.dated import DatedAdmin
from registry.admin.forms import ColumnField, RowForm
from registry.admin.previews.preview import Preview
from registry.changes import notices
from registry.changes.operations import change_standing_data
from registry.codes import OPERATOR
from registry.core.audit import Entry
from registry.core.errors import Refused, Report
from registry.core.market_time import BEGINNING, OPEN, PERIODS
from registry.models import Dated, Role
from registry.timelines.draft import Edit


@admin.register(
    models.Rate,
    models.Fee,
    models.TimetableRow,
    models.ContributionFactor,
    models.Unit,
    models.CreditSetting,
)
class InputAdmin(DatedAdmin):
    def __init__(self, model: Any, site: admin.AdminSite) -> None:
        self.columns, self.search_fields = tuple(model.shown()), model.KEY
        super().__init__(model, site)


def _form(request: HttpRequest, **fields: forms.Field) -> forms.Form:
    form = forms.Form(request.POST if request.method == "POST" else None)
    for name, field in fields.items():
        if isinstance(field, forms.ChoiceField):
            field.widget = pickers.fixed(field.choices)  # type: ignore[arg-type]
        elif not isinstance(field, ColumnField):
            field.widget = widgets.UnfoldAdminTextInputWidget()
        form.fields[name] = field
    return form


class CostForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["identity"]
        self.fields["to_date"].help_text = "Included."
        self.order_fields(["kind", "region", "amount"])

    @property
    def key(self) -> tuple[str, ...]:
        return (folder_files.identity(self.cleaned_data),)


class CheckedAdmin(DatedAdmin):
    """Its rows meet the same checks as in a load."""

    def _apply(self, entry: Entry, form: RowForm) -> Dated | None:
        row, report = super()._apply(entry, form), Report()
        checks.of_inputs(entry=entry, edits=list(form.edits()), report=report)
        report.raise_errors()
        for each in report.warnings:
            notices.notify([OPERATOR], each.message, entry.recorded_at)
        return row


@admin.register(Cost)
class CostAdmin(CheckedAdmin):
    columns = ("kind", "region", "amount", "reference")
    filters, search_fields = ("kind", "region"), ("reference",)
    row_form: Any = CostForm
    actions_detail = ["withdraw"]

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if self.model.KEY == ("identity",):
            self.list_display = self.list_display[1:]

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

        note = "Later runs will not bill it. To correct its amount instead, add it again."
        return self.form_page(request, f"Withdraw {row}", _form(request), remove, note, "Withdraw")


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
            request, f"Deregister {reference}", _form(request), end, note, "Deregister"
        )


class RecordingAdmin(OperationAdmin):
    """Rows are added by an operation, and never edited."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_model_permission(request, "add")

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return self.record(request)

    def record(self, request: HttpRequest) -> HttpResponse:
        raise NotImplementedError


@admin.register(DispatchDay)
class DispatchDayAdmin(RecordingAdmin):
    list_display = ("day", "measure", "name", "service", "recorded_at", "superseded_at")
    list_filter, search_fields = (HistoryFilter, "measure", "service"), ("name",)
    fields = (*list_display, "values")

    def values(self, row: DispatchDay) -> str:
        def runs() -> Iterator[tuple[str, str]]:
            for value, own in groupby(enumerate(map(str, row.series), 1), lambda each: each[1]):
                periods = [period for period, _ in own]
                yield f"{periods[0]} to {periods[-1]}", "Unknown" if value == "nan" else value

        return table(["Periods", "Value"], runs())

    def record(self, request: HttpRequest) -> HttpResponse:
        form = _form(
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


@admin.register(Posting)
class PostingAdmin(RecordingAdmin):
    """`msats.console` shows the ledger."""

    def record(self, request: HttpRequest) -> HttpResponse:
        form = _form(
            request,
            participant_id=ColumnField(models.CreditSetting, "participant_id"),
            kind=forms.ChoiceField(
                choices=[(each.value, each.label) for each in ledger.RECORDABLE]
            ),
            amount=forms.DecimalField(label="Amount ($)", max_digits=14, decimal_places=2),
            note=forms.CharField(max_length=200, required=False),
        )

        def describe(preview: Preview, _: None) -> None:
            data = form.cleaned_data
            kind, amount = Posting.Kind(data["kind"]).label.lower(), items.money(data["amount"])
            who = wording.participant(data["participant_id"])
            preview.summary.append(f"This will record {amount} for {who}, as: {kind}.")

        return self.form_page(
            request,
            "Record money that moved today",
            form,
            lambda entry: operator_actions.record_money(entry=entry, **form.cleaned_data),
            "A payment goes to the participant's oldest debt.",
            describe=describe,
        )


@admin.register(Demand)
class DemandAdmin(OperationAdmin):
    list_display = ("__str__", "participant_id", "state", "amount", "issued_at", "due_at")
    list_filter, search_fields = ("kind", "state"), ("participant_id",)
    actions_detail = ["cancel", "suspend"]

    def has_cancel_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        may_change = self.has_model_permission(request, "change")
        return may_change and self.is_among(Demand.live(), object_id)

    def has_suspend_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        may_change = self.has_model_permission(request, "change")
        may_suspend = may_change and request.user.has_perm("registry.add_registration")
        return may_suspend and self.is_among(Demand.defaults(), object_id)

    @action(description="Cancel", permissions=["cancel"])
    def cancel(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)

        def describe(preview: Preview, _: None) -> None:
            who, amount = wording.participant(row.participant_id), items.money(row.amount)
            preview.rests_on(row.state, row.amount)
            preview.summary.append(f"This will cancel {str(row).lower()} to {who}, for {amount}.")

        return self.form_page(
            request,
            f"Cancel {row}",
            _form(request),
            lambda e: call_and_default_notices.cancel(entry=e, demand=row),
            describe=describe,
        )

    @action(description="Suspend the participant", permissions=["suspend"])
    def suspend(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row, hint = self.row_or_404(request, object_id), "Takes the NMIs that name no ROLR."
        form = _form(
            request,
            last_resort=ColumnField(
                Role,
                "participant_id",
                role="ROLR",
                label="Retailer of last resort",
                required=False,
                help_text=hint,
            ),
        )

        def operate(entry: Entry) -> Any:
            return operator_actions.suspend(
                entry=entry, actor=request.user.get_username(), demand=row, **form.cleaned_data
            )

        def describe(preview: Preview, change: BulkChange | None) -> None:
            if change:
                bulk_preview.describe(preview, change)

        note = "From today. A retailer's NMIs go to their retailers of last resort."
        title = f"Suspend {wording.participant(row.participant_id)}"
        return self.form_page(request, title, form, operate, note, describe=describe)


@admin.register(Dispute)
class DisputeAdmin(OperationAdmin):
    list_display = ("__str__", "statement__participant_id", "statement", "state", "raised_at")
    list_filter = ("state",)
    actions_detail = ["resolve"]

    def has_resolve_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        unresolved = Dispute.objects.filter(state__in=(Dispute.State.OPEN, Dispute.State.AGREED))
        return self.has_model_permission(request, "change") and self.is_among(unresolved, object_id)

    @action(description="Resolve", permissions=["resolve"])
    def resolve(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        outcomes = [("", "Choose"), ("yes", "Agree"), ("no", "Reject")]
        form = _form(
            request,
            agree=forms.TypedChoiceField(
                label="Outcome", choices=outcomes, coerce=lambda each: each == "yes"
            ),
            answer=forms.CharField(max_length=disputes.MAX_TEXT),
        )

        def operate(entry: Entry) -> Any:
            disputes.resolve(
                entry=entry, actor=request.user.get_username(), dispute=row, **form.cleaned_data
            )
            return row

        def describe(preview: Preview, _: Dispute) -> None:
            who, week = row.statement.participant_id, row.statement.week
            outcome = {
                Dispute.State.REJECTED: "reject {}. No statement changes.",
                Dispute.State.FINAL: "agree to {}, and leave it to the week's final statements.",
            }.get(
                row.state,
                "agree to {}, and settle that week again. If the amount moves by over 5%, or no "
                "routine revision is left, special revised statements are issued (NER 3.15.19(a)).",
            )
            whose = f"the dispute of {wording.participant(who)} about the week from {week}"
            preview.summary.append(f"This will {outcome.format(whose)}")
            preview.rests_on(row.state, row.answer)

        note = "Correct the data before you agree."
        return self.form_page(request, f"Resolve {row}", form, operate, note, describe=describe)
