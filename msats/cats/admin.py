from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html
from unfold.decorators import action

from msats.cats import bulk_preview, models
from msats.cats.models import BulkChange, ChangeReason
from msats.cats.requests import bulk_changes
from msats.cats.rules import reference_page
from msats.cats.rules.rulebook import Rulebook
from registry import names
from registry.admin import pickers, wording
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, SecretSafeAdmin, route, table
from registry.admin.forms import ColumnField, show_refusal
from registry.admin.previews import confirmation
from registry.admin.previews.preview import Preview
from registry.codes import CATEGORIES, GLOBAL_POOL
from registry.core import clock
from registry.core.errors import Refused, counted
from registry.models import Role

# How many NMIs a bulk change's page lists.
_LISTED = 200


class NamedCodesAdmin(SecretSafeAdmin):
    def formfield_for_choice_field(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        named = wording.choices(self.model, db_field.name)
        kwargs["choices"] = [("", "" if db_field.blank else "Choose"), *named.items()]
        return super().formfield_for_choice_field(db_field, request, **kwargs)


def _change_reasons() -> dict[str, str]:
    return dict(ChangeReason.objects.order_by("code").values_list("code", "title"))


@admin.register(
    models.InitiatorRule,
    models.ObjectionRule,
    models.TimeFrame,
    models.NotificationRule,
    models.FieldRule,
)
class RuleRowAdmin(NamedCodesAdmin, AuditedAdmin):
    list_filter = ("source",)
    search_fields = ("code",)
    ordering = ("code", "id")

    def __init__(self, model: type[models.RuleRow], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        shared = [field.name for field in models.RuleRow._meta.fields]
        own = [field.name for field in model._meta.fields if field.name not in ("id", *shared)]
        self.fields = [shared[0], *own, *shared[1:]]
        self.list_display = [shared[0], *self.listed(own), "in_force", "source"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "code" and self.model is not ChangeReason:
            kwargs["widget"] = pickers.Suggestions(_change_reasons)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def listed(self, own: list[str]) -> list[str]:
        return own

    def in_force(self, row: models.RuleRow) -> str:
        ends = (("from", row.from_date), ("to", row.to_date))
        known = (f"{word} {day}" for word, day in ends if date.min < day < date.max)
        return " ".join(known) or "always"


@admin.register(ChangeReason)
class ChangeReasonAdmin(RuleRowAdmin):
    readonly_fields = ("rules",)

    def listed(self, own: list[str]) -> list[str]:
        return ["title"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return [*super().get_fields(request, obj), *(["rules"] if obj else [])]

    @admin.display(description="Today's rules († published, ‡ the operator's, others assumed)")
    def rules(self, row: ChangeReason) -> str:
        rules = reference_page.describe(Rulebook({row.code}), row.code, clock.today())
        return table(["Rule", ""], ((name, text.replace("`", "")) for name, text in rules.items()))


@admin.register(models.SnapshotPart)
class SnapshotPartAdmin(ReadOnlyAdmin):
    list_display = ("id", "participant", "as_at", "number", "state")
    list_filter = ("state",)
    list_select_related = ("transaction",)
    fields = (*list_display, "tables", "attempts", "error")

    def participant(self, row: models.SnapshotPart) -> str:
        return row.transaction.sender


def _values_to_replace() -> pickers.Choices:
    return [
        ("Participants", pickers.participants([*CATEGORIES, GLOBAL_POOL])),
        ("TNIs", pickers.by_name(names.tnis())),
        ("DLF codes", pickers.by_name(names.dlf_codes())),
    ]


class BulkChangeForm(forms.ModelForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in {"old", "new"} & self.fields.keys():
            self.fields[name].widget = pickers.CodeSelect(
                _values_to_replace, is_required=name == "old"
            )
            self.fields[name].label = "Replace" if name == "old" else "With"
        if "from_date" in self.fields:
            self.fields["from_date"] = ColumnField(Role, "from_date", initial=clock.today)

    def clean(self) -> None:
        super().clean()
        if self.errors:
            return
        for name in ("old", "new"):
            self.cleaned_data[name] = self.cleaned_data[name].upper()
        try:
            bulk_changes.check(BulkChange(**self.cleaned_data))
        except Refused as refusal:
            show_refusal(self, refusal)


@admin.register(BulkChange)
class BulkChangeAdmin(NamedCodesAdmin):
    """A change is saved as a draft, and previewed before it starts. It cannot be edited."""

    form = BulkChangeForm
    list_display = ("__str__", "replaced_with", "jurisdiction", "state", "progress")
    actions = ("start",)
    actions_detail = ["begin"]
    when_empty = "A bulk change moves every NMI from one participant, TNI or DLF code to another."

    def get_queryset(self, request: HttpRequest) -> QuerySet[BulkChange]:
        return BulkChange.objects.defer("nmis").order_by("-id")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        asked = ["kind", "role", "old", "new", "jurisdiction", "from_date", "accelerate"]
        is_draft = obj and obj.state == BulkChange.State.DRAFT
        shown = ["preview"] if is_draft else ["started_by", "progress", "accelerated", "refused"]
        named = {"old": "replaces", "new": "replaced_with"}
        return [*(named.get(each, each) for each in asked), "state", *shown] if obj else asked

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        is_draft = obj and obj.state == BulkChange.State.DRAFT
        return bool(is_draft and super().has_delete_permission(request, obj))

    def replaces(self, row: BulkChange) -> str:
        return bulk_preview.named(row, row.old)

    @admin.display(description="With")
    def replaced_with(self, row: BulkChange) -> str:
        return bulk_preview.named(row, row.new)

    def progress(self, row: BulkChange) -> str:
        return "" if row.state == row.State.DRAFT else f"{row.done:,} of {row.total:,} NMIs"

    def preview(self, row: BulkChange) -> str:
        nmis = bulk_changes.affected(row)
        return format_html(
            "<p>It would change {}. The first {} at most are tried below. To go ahead, choose "
            "Start.</p>{}",
            counted(len(nmis), "NMI"),
            _LISTED,
            table(
                ["NMI", "To", "Would be refused because"], bulk_changes.preview(row, nmis[:_LISTED])
            ),
        )

    def refused(self, row: BulkChange) -> str:
        found = bulk_changes.refusals(row)
        rows = ((nmi, "; ".join(reasons)) for nmi, reasons in found[:_LISTED])
        return format_html(
            "<p>{}</p>{}", counted(found.count(), "NMI"), table(["NMI", "Why"], rows)
        )

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> Any:
        """Saving leads to the preview, so the other ways to save are not offered."""
        buttons = {"show_save_and_add_another": False, "show_save_and_continue": False}
        return super().add_view(request, form_url, buttons)

    def response_add(self, request: HttpRequest, obj: BulkChange, *args: Any, **kwargs: Any) -> Any:
        return redirect("admin:cats_bulkchange_begin", obj.pk)

    @admin.action(description="Start the selected bulk change", permissions=["add"])
    def start(self, request: HttpRequest, queryset: QuerySet[BulkChange]) -> HttpResponse | None:
        first, *others = queryset.values_list("pk", flat=True)[:2] or [None]
        if others or not first:
            why = "Select one bulk change, since each has a preview of its own."
            self.message_user(request, why, messages.ERROR)
            return None
        return redirect("admin:cats_bulkchange_begin", first)

    def has_begin_permission(self, request: HttpRequest, object_id: Any = None) -> bool:
        return bool(self.has_add_permission(request))

    def get_actions_detail(self, request: HttpRequest, object_id: Any) -> Any:
        change = self.get_object(request, object_id)
        is_draft = change and change.state == BulkChange.State.DRAFT
        return super().get_actions_detail(request, object_id) if is_draft else []

    @action(description="Start", url_path="start", permissions=["begin"])
    def begin(self, request: HttpRequest, object_id: str) -> HttpResponse:
        if not (change := self.get_object(request, object_id)):
            raise Http404
        own_page = reverse(route(BulkChange, "change"), args=[change.pk])

        def operate(preview: Preview) -> None:
            bulk_changes.start(change=change, actor=request.user.get_username())
            preview.ask_why()
            bulk_preview.describe(preview, change)

        def done(preview: Preview, _: None) -> HttpResponse:
            messages.success(request, f"Started the change of {counted(change.total, 'NMI')}.")
            return redirect(own_page)

        question = confirmation.Question("Start a bulk change", "Start", back=own_page)
        try:
            return confirmation.carry_out(request, question, operate, done)
        except Refused as refusal:
            messages.error(request, str(refusal))
            return redirect(own_page)
