from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from unfold import widgets
from unfold.decorators import action

from msats.aemo_apis.exemptions import applications
from msats.aemo_apis.models import BlindUpdate, MeterExemption
from registry.admin import visitor, wording
from registry.admin.actions import OperationAdmin
from registry.admin.base import ReadOnlyAdmin, preformatted
from registry.core import clock
from registry.core.audit import Entry


class DecisionForm(forms.Form):
    decision = forms.ChoiceField(
        choices=applications.DECISIONS, widget=widgets.UnfoldAdminSelectWidget
    )
    note = forms.CharField(
        max_length=1000,
        required=False,
        help_text="The metering coordinator sees it.",
        widget=widgets.UnfoldAdminTextInputWidget,
    )


@admin.register(MeterExemption)
class MeterExemptionAdmin(OperationAdmin):
    """The console shows each one's page."""

    list_display = ("__str__", "coordinator", "standing", "exemption_date", "end_date")
    list_filter = ("status",)
    search_fields = ("=id", "participant_id", "=nmis__nmi")
    actions_detail = ["decide"]
    when_empty = "A metering coordinator applies for longer to repair faulty meters, by AEMO's API."

    @admin.display(description="Metering coordinator", ordering="participant_id")
    def coordinator(self, row: MeterExemption) -> str:
        return wording.participant(row.participant_id)

    @admin.display(description="Status", ordering="status")
    def standing(self, row: MeterExemption) -> str:
        has_expired = row.status_on(visitor.once(clock.today)) == row.EXPIRED
        return "Expired" if has_expired else row.get_status_display()

    def has_decide_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        undecided = MeterExemption.objects.filter(status__in=MeterExemption.UNDECIDED)
        return self.has_model_permission(request, "change") and self.is_among(undecided, object_id)

    def _recording(self, request: HttpRequest) -> Any:
        assert request.resolver_match
        exemption = self.row_or_404(request, request.resolver_match.kwargs["object_id"])
        actor = request.user.get_username()
        return applications.recording(actor=actor, channel="admin", exemption=exemption)

    @action(description="Decide", permissions=["decide"])
    def decide(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = self.row_or_404(request, object_id)
        form = DecisionForm(request.POST if request.method == "POST" else None)

        def operate(entry: Entry) -> MeterExemption:
            applications.decide(entry=entry, exemption=row, **form.cleaned_data)
            return row  # type: ignore[no-any-return]

        note = f"Approving gives {self.coordinator(row)} until {row.end_date} to repair the meters."
        return self.form_page(request, f"Decide {row}", form, operate, note, "Decide")


@admin.register(BlindUpdate)
class BlindUpdateAdmin(ReadOnlyAdmin):
    list_display = ("id", "participant_id", "payload_id", "submitted_at", "status", "accepted")
    list_filter = ("status",)
    search_fields = ("=id", "participant_id", "payload_id")
    fields = (*list_display, "refused", "fault", "response_file")
    when_empty = "A participant sends a file of standing data, with no request, by AEMO's API."

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).defer("response")

    def response_file(self, row: BlindUpdate) -> str:
        return preformatted(bytes(row.response).decode())
