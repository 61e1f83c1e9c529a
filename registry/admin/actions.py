"""Admin pages whose forms run an operation, and show its preview or its refusal."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse

from registry.admin import visitor
from registry.admin.base import ReadOnlyAdmin, route
from registry.admin.forms import RowForm, show_refusal
from registry.admin.previews import confirmation, sentences
from registry.admin.previews.preview import Preview
from registry.core import audit, locks
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.models import Notice

MAX_ROWS = 200
_MAX_WARNINGS = 20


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
        *,
        describe: Callable[[Preview, Any], None] | None = None,
    ) -> HttpResponse:
        """Run an operation if the form is valid, and show a refusal at the form's fields.

        What is back-dated or moves money is previewed first, so `operate` may be run and rolled
        back. An operation with `describe` always is: that is given the preview and the result, to
        say what the changes to standing data do not.
        """

        def run(preview: Preview) -> Model | None:
            with self._recording(request) as entry:
                result = operate(entry)
            if isinstance(form, RowForm):
                preview.warnings += (each.message for each in form.warnings[:_MAX_WARNINGS])
            if describe:
                preview.ask_why()
                describe(preview, result)
            return result

        def done(preview: Preview, result: Model | None) -> HttpResponse:
            messages.success(request, what_happened(preview))
            notices = Notice.objects.filter(recorded_at__in=preview.times)
            told = notices.values_list("message", flat=True).distinct()[:_MAX_WARNINGS]
            for message in (*told, *preview.warnings):
                messages.warning(request, message)
            if result and visitor.may_view(type(result)):
                return redirect(route(type(result), "change"), result.pk)
            may_list = visitor.may_view(self.model)
            return redirect(route(self.model, "changelist") if may_list else "admin:index")

        if form.is_valid() and not confirmation.is_editing(request):
            question = confirmation.Question(title, form=form)
            try:
                return confirmation.carry_out(request, question, run, done)
            except Refused as refusal:
                show_refusal(form, refusal)
        return self.page(request, title, form, note=note, button="Preview" if describe else button)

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
        context["faulty"] = [field for field in form if field.errors]
        return TemplateResponse(
            request, "registry/form.html", self.admin_site.each_context(request) | context
        )


def what_happened(preview: Preview) -> str:
    """What an operation that has been kept did, in words."""
    if not (said := " ".join(sentences.of_write(preview.written, preview.notes))):
        return "Nothing changed."
    # The notes of other writes are phrases, such as "a payment of $5.00 for RETAILA".
    return said if preview.differences else f"Recorded: {said}"
