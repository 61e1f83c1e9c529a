"""What an operator does about money, default and disputes."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from unfold.decorators import action

from msats.billing import items, ledger, models, operator_actions
from msats.billing.admin.base import RecordingAdmin, plain_form
from msats.billing.models import Demand, Dispute, Posting
from msats.billing.prudentials import call_and_default_notices
from msats.billing.statements import disputes
from msats.cats import bulk_preview
from msats.cats.models import BulkChange
from registry.admin import wording
from registry.admin.actions import OperationAdmin
from registry.admin.forms import ColumnField
from registry.admin.previews.preview import Preview
from registry.core.audit import Entry
from registry.models import Role


@admin.register(Posting)
class PostingAdmin(RecordingAdmin):
    """`msats.console` shows the ledger."""

    def record(self, request: HttpRequest) -> HttpResponse:
        form = plain_form(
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
    list_display = ("__str__", "participant", "state", "asks_for", "issued_at", "due_at")
    list_filter, search_fields = ("kind", "state"), ("participant_id",)
    actions_detail = ["cancel", "suspend"]
    when_empty = "One is given when a participant is over its trading limit, or does not pay."

    @admin.display(ordering="participant_id")
    def participant(self, row: Demand) -> str:
        return wording.participant(row.participant_id)

    @admin.display(ordering="amount")
    def asks_for(self, row: Demand) -> str:
        return items.money(row.amount) if row.amount else ""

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
            plain_form(request),
            lambda e: call_and_default_notices.cancel(entry=e, demand=row),
            describe=describe,
        )

    @action(description="Suspend the participant", permissions=["suspend"])
    def suspend(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row, hint = self.row_or_404(request, object_id), "Takes the NMIs that name no ROLR."
        form = plain_form(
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
    list_display = ("__str__", "participant", "statement", "state", "raised_at")
    list_filter = ("state",)
    list_select_related = ("statement",)
    actions_detail = ["resolve"]
    when_empty = "A participant raises one on its statement's page in the portal."

    @admin.display(ordering="statement__participant_id")
    def participant(self, row: Dispute) -> str:
        return wording.participant(row.statement.participant_id)

    def has_resolve_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        unresolved = Dispute.objects.filter(state__in=(Dispute.State.OPEN, Dispute.State.AGREED))
        return self.has_model_permission(request, "change") and self.is_among(unresolved, object_id)

    @action(description="Resolve", permissions=["resolve"])
    def resolve(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        outcomes = [("", "Choose"), ("yes", "Agree"), ("no", "Reject")]
        form = plain_form(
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
