"""Participants, their registration steps, and the NMIs issued to them."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from unfold.decorators import action

from registry.admin.dated import DatedAdmin
from registry.admin.forms import ColumnField, RowForm
from registry.core import clock
from registry.core.audit import Entry
from registry.models import Dated, IssuedNmi, Participant, Registration
from registry.procedures.nmi_issue import issue_nmi
from registry.procedures.registrations import record_step


class ParticipantForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.row:
            # From here on they change by registration steps, each with its reason.
            self.fields["categories"].disabled = True
            self.fields["categories"].help_text = "To change these, record a registration step."
        else:
            self.fields[
                "categories"
            ].help_text = "Leave empty for one that has only applied so far."


@admin.register(Participant)
class ParticipantAdmin(DatedAdmin):
    columns = ("name", "categories")
    search_fields = ("participant_id", "name")
    row_form = ParticipantForm
    sections = {"meter_types": "Accreditation by meter type"}
    actions_detail = ["change_row", "step"]

    def has_step_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return request.user.has_perm("registry.add_registration")

    @action(description="Record a registration step", permissions=["step"])
    def step(self, request: HttpRequest, object_id: str) -> HttpResponse:
        participant_id = self.row_or_404(request, object_id).participant_id
        return redirect(
            f"{reverse('admin:registry_registration_add')}?participant_id={participant_id}"
        )


def _form(request: HttpRequest, model: type[Dated], *names: str) -> forms.Form:
    form = forms.Form(
        request.POST or None, initial={"from_date": clock.today(), **request.GET.dict()}
    )
    form.fields.update({name: ColumnField(model, name) for name in names})
    return form


@admin.register(Registration)
class RegistrationAdmin(DatedAdmin):
    columns = ("status", "reason")
    filters = ("status", "category")
    search_fields = ("participant_id",)
    actions_detail = []

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        names = ("participant_id", "category", "status", "from_date", "reason", "ground")
        form = _form(request, Registration, *names)

        def step(entry: Entry) -> Dated | None:
            data = form.cleaned_data
            record_step(entry=entry, **data)
            rows = Participant.objects.as_at(None).on(data["from_date"])
            return rows.filter(participant_id=data["participant_id"]).first()

        note = (
            "For a notice to cease, choose Ceased and the first day on which it is not registered. "
            "To lift a sanction or withdraw a notice, choose Registered."
        )
        return self.form_page(request, "Record a registration step", form, step, note)


@admin.register(IssuedNmi)
class IssuedNmiAdmin(DatedAdmin):
    columns = ("participant_id", "role")
    search_fields = ("nmi", "participant_id")
    actions_detail = []

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = _form(request, IssuedNmi, "participant_id", "role")

        def issue(entry: Entry) -> Dated:
            return IssuedNmi.objects.get(nmi=issue_nmi(entry=entry, **form.cleaned_data))

        return self.form_page(request, "Issue an NMI", form, issue, button="Issue")
