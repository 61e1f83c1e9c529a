from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.forms import BaseUserCreationForm
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from msats.console.admin.layout import render
from msats.console.models import Member
from msats.console.pages.base import Page, Panel, form_html
from registry import queries
from registry.admin.base import AuditedAdmin, route
from registry.core import audit
from registry.core.errors import Refused


class NewMember(BaseUserCreationForm):
    participant_id = forms.CharField(label="Participant ID", max_length=10)
    field_order = ["participant_id"]

    def clean_participant_id(self) -> str:
        try:
            return queries.known_participant(self.cleaned_data["participant_id"])
        except Refused as refusal:
            raise forms.ValidationError(str(refusal)) from refusal


@admin.register(Member)
class MemberAdmin(AuditedAdmin):
    """It makes the login, so that none is an administrator's."""

    list_display = fields = ("user", "participant_id")
    search_fields = ("user__username", "participant_id")

    def has_add_permission(self, request: HttpRequest) -> bool:
        """Whoever sets a login's password can read all that its participant can."""
        return request.user.has_perm("console.grant_portal_login")

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_add_permission(request) or super().has_view_permission(request, obj)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def delete_queryset(self, request: HttpRequest, queryset: Any) -> None:
        """The login goes too, so that its name can be added again with a new password."""
        logins = [each.user for each in queryset if not each.user.is_staff]
        super().delete_queryset(request, queryset)
        for each in logins:
            each.delete()

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = NewMember(request.POST or None)
        if form.is_valid():
            with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
                member = Member.objects.create(
                    user=form.save(), participant_id=form.cleaned_data["participant_id"]
                )
                entry.notes.append(f"the portal user {member}")
            messages.success(
                request,
                f"{member} can log in at {request.build_absolute_uri(reverse('portal:home'))}",
            )
            return redirect(route(Member, "changelist"))
        return render(
            request,
            Page("Add a portal user", [Panel("", form_html(request, form, "Add"))]),
            opts=self.opts,
        )
