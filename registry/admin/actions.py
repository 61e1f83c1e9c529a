"""Admin pages whose forms run an operation, and show its refusal."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse

from registry.admin.base import ReadOnlyAdmin, route
from registry.admin.forms import RowForm
from registry.core import audit, locks
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.models import Notice

MAX_ROWS = 200


class OperationAdmin(ReadOnlyAdmin):
    """Its rows are never edited in place. Its forms run operations instead."""

    # Fields from each of these on are folded away under its title.
    sections: dict[str, str] = {}

    def is_among(self, rows: QuerySet, object_id: Any) -> bool:
        return str(object_id).isdecimal() and rows.filter(pk=object_id).exists()

    def row_or_404(self, request: HttpRequest, object_id: str) -> Any:
        if row := self.get_object(request, object_id):
            return row
        raise Http404

    def has_model_permission(self, request: HttpRequest, verb: str) -> bool:
        return request.user.has_perm(f"{self.opts.app_label}.{verb}_{self.opts.model_name}")

    def _recording(self, request: HttpRequest) -> AbstractContextManager[Entry]:
        # A change to the registry locks what it reads, and can be long.
        locking = [] if self.opts.app_label == "registry" else [locks.OTHER_RECORDS]
        return audit.recording(actor=request.user.get_username(), channel="admin", locking=locking)

    def form_page(
        self,
        request: HttpRequest,
        title: str,
        form: forms.Form,
        operate: Callable[[Entry], Model | None],
        note: str = "",
        button: str = "Save",
    ) -> HttpResponse:
        """Run an operation if the form is valid, and show a refusal on the form."""
        if form.is_valid():
            try:
                with self._recording(request) as entry:
                    result = operate(entry)
            except Refused as refusal:
                for problem in refusal.problems[:MAX_ROWS]:
                    form.add_error(None, problem.message)
            else:
                messages.success(
                    request,
                    f"Stored {'; '.join(entry.notes)}." if entry.notes else "Nothing changed.",
                )
                notices = Notice.objects.filter(recorded_at=entry.recorded_at)
                for message in notices.values_list("message", flat=True).distinct()[:20]:
                    messages.warning(request, message)
                for warning in form.warnings[:20] if isinstance(form, RowForm) else ():
                    messages.warning(request, warning.message)
                if result:
                    return redirect(route(type(result), "change"), result.pk)
                return redirect(route(self.model, "changelist"))
        return self.page(request, title, form, note=note, button=button)

    def page(
        self, request: HttpRequest, title: str, form: forms.Form, **context: Any
    ) -> HttpResponse:
        groups: list[tuple[str, list[forms.BoundField]]] = [("", [])]
        for field in form:
            if field.name in self.sections and isinstance(form, RowForm):
                groups.append((self.sections[field.name], []))
            groups[-1][1].append(field)
        shown = [(name, fields, any(each.errors for each in fields)) for name, fields in groups]
        context |= {"title": title, "opts": self.opts, "form": form, "groups": shown}
        return TemplateResponse(
            request, "registry/form.html", self.admin_site.each_context(request) | context
        )
