"""Loads uploaded files as `msats load` would, after a preview that changes nothing."""

import uuid
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.models import User
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from msats import loader
from msats.console.models import Upload
from msats.console.pages.base import Page, Panel, Viewer, form_html
from msats.console.previews.readings import UploadedReadings
from registry.admin.base import table
from registry.admin.previews import confirmation, sentences
from registry.admin.previews.differences import Written
from registry.admin.previews.preview import Preview, Section
from registry.core.errors import Problem, Refused, Report, counted

MAX_BYTES, MAX_FILES = 100 * 1024**2, settings.DATA_UPLOAD_MAX_NUMBER_FILES
_MAX_NAME = 200
_TITLE = "Upload files"


class _Several(forms.FileInput):
    allow_multiple_selected = True

    def render(self, *args: Any, **kwargs: Any) -> Any:
        # The admin's script copies a chosen file's name to a text box, and fails if it finds none.
        return format_html('{}<input type="text" hidden>', super().render(*args, **kwargs))


class UploadForm(forms.Form):
    chosen = forms.Field(
        label="Files",
        widget=_Several,
        help_text="A market folder's tables, meter data or prices, as CSV, workbooks or zips: "
        f"up to {MAX_FILES} files and 100 MB.",
    )

    def clean_chosen(self) -> list[Any]:
        files: list[Any] = self.cleaned_data["chosen"]
        if sum(each.size for each in files) > MAX_BYTES:
            raise forms.ValidationError("That is over 100 MB. Zip the files, or use msats load.")
        if len({each.name for each in files}) < len(files):
            raise forms.ValidationError("Two of the files have the same name.")
        if any(len(each.name.encode()) > _MAX_NAME for each in files):
            raise forms.ValidationError(f"A file's name may have {_MAX_NAME} bytes.")
        return files


def _load(user: User, batch: uuid.UUID, preview: Preview, report: Report) -> None:
    def may(verb: str, model: type[models.Model]) -> bool:
        return user.has_perm(f"{model._meta.app_label}.{verb}_{model._meta.model_name}")

    waiting, readings = Upload.objects.filter(user=user, batch=batch), UploadedReadings()
    with TemporaryDirectory() as name:
        for each in waiting.iterator(1):
            Path(name, each.name).write_bytes(each.content)
        if not (paths := sorted(Path(name).iterdir())):
            raise Refused("These files are no longer waiting, as you have chosen others since")
        entry = loader.load(
            paths=paths,
            actor=user.get_username(),
            report=report,
            upload=loader.Uploaded(Path(name), may, readings.take),
        )
    waiting.delete()
    preview.must_confirm = preview.may_state_figures = True
    preview.rests_on(entry.notes)
    if stored := sentences.of_notes(entry.notes, Written()):
        preview.summary.append(f"This will load {stored}.")
    else:
        preview.summary.append("The market has all of this already.")
    if report.warnings:
        preview.sections.append(Section("Warnings", _problems(report.warnings)))
    readings.describe(preview, entry)


def _problems(problems: list[Problem]) -> str:
    return table(["Where", "Why"], ((each.where, each.message) for each in problems), wraps=True)


def _keep(user: User, files: list[Any]) -> uuid.UUID:
    """The files wait for their confirmation, in place of any that were waiting."""
    batch = uuid.uuid4()
    Upload.objects.filter(user=user).delete()
    for each in files:
        Upload.objects.create(user=user, batch=batch, name=each.name, content=each.read())
    return batch


def _posted_batch(request: HttpRequest) -> uuid.UUID | None:
    with suppress(ValueError):
        return uuid.UUID(request.POST.get("batch", ""))
    return None


def upload(viewer: Viewer) -> Any:
    request, user = viewer.request, viewer.request.user
    assert isinstance(user, User)
    batch = _posted_batch(request)
    is_posted = request.method == "POST" and not batch
    form = UploadForm(request.POST, request.FILES) if is_posted else UploadForm()
    if form.is_valid():
        batch = _keep(user, form.cleaned_data["chosen"])
    chooser = Panel("Choose files", form_html(request, form, "Preview"))
    if not batch:
        note = "You will see every problem, and what would change, before anything does."
        return Page(_TITLE, [chooser], note)

    def done(preview: Preview, _: None) -> HttpResponse:
        stored = sentences.of_notes(preview.notes, Written())
        messages.success(request, f"Loaded {stored}." if stored else "Nothing changed.")
        return redirect(request.path)

    report = Report()
    question = confirmation.Question(
        _TITLE, "Load them", back=request.path, hidden={"batch": batch}
    )
    try:
        return confirmation.carry_out(
            request, question, lambda preview: _load(user, batch, preview, report), done
        )
    except Refused as refusal:
        Upload.objects.filter(user=user, batch=batch).delete()
        errors = refusal.problems
        panels = [Panel(f"{counted(len(errors), 'problem')} to fix", _problems(errors))]
        if report.warnings:
            panels.append(Panel("Warnings", _problems(report.warnings)))
        note = "Nothing was loaded. Fix these, and upload the files again."
        return Page(_TITLE, [*panels, chooser], note)
