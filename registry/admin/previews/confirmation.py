"""The two steps of whatever is back-dated or moves money.

The first runs the real operation, reads back what it did, and rolls it back. The second runs it
again, and keeps it only if it does the same. Any other operation is kept at the first step.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import reverse

from registry.admin import visitor, wording
from registry.admin.base import route
from registry.admin.previews import effects
from registry.admin.previews.preview import Preview
from registry.core import audit, bulk_sql, waits
from registry.models import Change

MAX_REASON = 500
_Result = TypeVar("_Result")
_OWN_FIELDS = ("csrfmiddlewaretoken", "preview_id", "fingerprint", "audit_reason", "edit")
_CHANGED = "Nothing was done, because what this would do has changed. Check it again."


class ReasonForm(forms.Form):
    audit_reason = forms.CharField(
        label="Reason",
        max_length=MAX_REASON,
        help_text="It is kept in the audit trail, with your name.",
        widget=forms.Textarea(attrs={"rows": 2}),
        error_messages={"required": "Say why this is being done."},
    )


@dataclass(frozen=True)
class Question:
    """How a preview's page asks."""

    title: str
    button: str = "Confirm"
    # The form that was filled in. The page can return to it.
    form: forms.BaseForm | None = None
    # Where the user goes instead, if there is no form to return to.
    back: str = ""
    # What to post again. By default it is all that was posted.
    hidden: dict[str, object] | None = None


def is_editing(request: HttpRequest) -> bool:
    """Whether the user has come back from a preview, to alter the form."""
    return "edit" in request.POST


def carry_out(
    request: HttpRequest,
    question: Question,
    operate: Callable[[Preview], _Result],
    done: Callable[[Preview, _Result], HttpResponse],
) -> HttpResponse:
    """The preview's page, or else what `done` answers once the operation has been committed.

    The operation's refusal is raised.
    """
    preview_id = _confirmed_preview(request)
    asked = ReasonForm(request.POST if preview_id else None)
    preview = Preview(is_confirmed=bool(preview_id))
    with waits.for_other_writes(), transaction.atomic():
        if preview_id and (earlier := _earlier_confirmation(preview_id)):
            return _already_done(request, earlier)
        with audit.collecting() as preview.entries:
            result = operate(preview)
        effects.read_back(preview)
        if is_asked := preview.must_confirm or preview.is_confirmed:
            effects.describe(preview)
        asked.fields["audit_reason"].required = preview.needs_reason
        is_same = request.POST.get("fingerprint") == preview.fingerprint
        is_kept = asked.is_valid() and is_same if is_asked else request.method == "POST"
        if is_kept and preview_id:
            Change.objects.filter(recorded_at__in=preview.times).update(
                reason=asked.cleaned_data["audit_reason"], preview_id=preview_id
            )
        transaction.set_rollback(not is_kept)
    if is_kept:
        return done(preview, result)
    changed = _CHANGED if preview_id and not is_same else ""
    return _page(request, question, preview, asked, changed)


def _confirmed_preview(request: HttpRequest) -> uuid.UUID | None:
    with suppress(ValueError):
        return uuid.UUID(request.POST.get("preview_id", ""))
    return None


def _earlier_confirmation(preview_id: uuid.UUID) -> Change | None:
    """A second click waits here until the first has been committed or rolled back."""
    bulk_sql.ask("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", f"preview {preview_id}")
    return Change.objects.filter(preview_id=preview_id).order_by("recorded_at").first()


def _already_done(request: HttpRequest, change: Change) -> HttpResponse:
    when = wording.minute(change.recorded_at)
    messages.success(request, f"That was done at {when}, and has not been done again.")
    if visitor.may_view(Change):
        return redirect(route(Change, "change"), change.pk)
    return redirect(reverse("admin:index"))


def _page(
    request: HttpRequest, question: Question, preview: Preview, asked: ReasonForm, changed: str
) -> HttpResponse:
    form = question.form
    # A password is never written into a page, so it is typed again.
    secrets = [
        field
        for field in form or ()
        if isinstance(field.field.widget, forms.PasswordInput) and field.data
    ]
    unsent = (*_OWN_FIELDS, *(field.html_name for field in secrets))
    posted = [(n, each) for n, values in request.POST.lists() if n not in unsent for each in values]
    asked.initial["audit_reason"] = request.POST.get("audit_reason") or request.POST.get("reason")
    context: dict[str, Any] = {
        "title": question.title,
        "question": question,
        "preview": preview,
        "changed": changed,
        "fields": [*secrets, *asked],
        "hidden": [
            *(posted if question.hidden is None else question.hidden.items()),
            ("preview_id", _confirmed_preview(request) or uuid.uuid4()),
            ("fingerprint", preview.fingerprint),
        ],
    }
    return TemplateResponse(
        request, "registry/preview.html", admin.site.each_context(request) | context
    )
