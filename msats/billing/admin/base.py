"""What billing's forms share."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from unfold import widgets

from msats.billing.admin.purposes import PURPOSES
from registry.admin import pickers, visitor
from registry.admin.actions import OperationAdmin
from registry.admin.dated import DatedAdmin
from registry.admin.forms import ColumnField
from registry.core import shadow


def plain_form(request: HttpRequest, **fields: forms.Field) -> forms.Form:
    """A link may fill a field in, as `?participant_id=RETAILA` does."""
    form = forms.Form(
        request.POST if request.method == "POST" else None, initial=request.GET.dict()
    )
    for name, field in fields.items():
        if isinstance(field, forms.ChoiceField):
            field.widget = pickers.fixed(field.choices)  # type: ignore[arg-type]
        elif not isinstance(field, ColumnField):
            field.widget = widgets.UnfoldAdminTextInputWidget()
        form.fields[name] = field
    return form


class TableAdmin(DatedAdmin):
    def __init__(self, model: Any, site: admin.AdminSite) -> None:
        super().__init__(model, site)
        self.about = PURPOSES[model]


class RecordingAdmin(OperationAdmin):
    """Rows are added by an operation, and never edited."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_model_permission(request, "add") and not visitor.once(shadow.owner)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return self.record(request)

    def record(self, request: HttpRequest) -> HttpResponse:
        raise NotImplementedError
