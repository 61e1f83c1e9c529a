from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html

from msats.cats import models
from msats.cats.models import BulkChange, ChangeReason
from msats.cats.requests import bulk_changes
from msats.cats.rules import reference_page
from msats.cats.rules.rulebook import Rulebook
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, SecretSafeAdmin, table
from registry.core import clock
from registry.core.errors import Refused, counted

# How many NMIs a bulk change's page lists.
_LISTED = 200


@admin.register(
    models.InitiatorRule,
    models.ObjectionRule,
    models.TimeFrame,
    models.NotificationRule,
    models.FieldRule,
)
class RuleRowAdmin(AuditedAdmin):
    list_filter = ("source",)
    search_fields = ("code",)
    ordering = ("code", "id")

    def __init__(self, model: type[models.RuleRow], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        shared = [field.name for field in models.RuleRow._meta.fields]
        own = [field.name for field in model._meta.fields if field.name not in ("id", *shared)]
        self.fields = [shared[0], *own, *shared[1:]]
        self.list_display = [shared[0], *self.listed(own), "in_force", "source"]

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


class BulkChangeForm(forms.ModelForm):
    def clean(self) -> None:
        super().clean()
        if self.errors:
            return
        for name in ("old", "new"):
            self.cleaned_data[name] = self.cleaned_data[name].upper()
        try:
            bulk_changes.check(BulkChange(**self.cleaned_data))
        except Refused as refusal:
            raise forms.ValidationError(str(refusal)) from refusal


@admin.register(BulkChange)
class BulkChangeAdmin(SecretSafeAdmin):
    """A change is saved as a draft, whose page previews it. It cannot be edited."""

    form = BulkChangeForm
    list_display = ("__str__", "new", "jurisdiction", "state", "progress")
    actions = ("start",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[BulkChange]:
        return BulkChange.objects.defer("nmis").order_by("-id")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        asked = ["kind", "role", "old", "new", "jurisdiction", "from_date", "accelerate"]
        is_draft = obj and obj.state == BulkChange.State.DRAFT
        shown = ["preview"] if is_draft else ["started_by", "progress", "accelerated", "refused"]
        return [*asked, "state", *shown] if obj else asked

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        is_draft = obj and obj.state == BulkChange.State.DRAFT
        return bool(is_draft and super().has_delete_permission(request, obj))

    def progress(self, row: BulkChange) -> str:
        return "" if row.state == row.State.DRAFT else f"{row.done:,} of {row.total:,} NMIs"

    def preview(self, row: BulkChange) -> str:
        nmis = bulk_changes.affected(row)
        return format_html(
            "<p>It would change {}. The first {} at most are tried below. To go ahead, select it "
            "in the list and choose Start.</p>{}",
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

    @admin.action(description="Start the selected bulk changes", permissions=["add"])
    def start(self, request: HttpRequest, queryset: QuerySet[BulkChange]) -> None:
        for change in queryset.order_by("id"):
            try:
                bulk_changes.start(change=change, actor=request.user.get_username())
                self.message_user(request, f"Started {change}.")
            except Refused as refusal:
                self.message_user(request, str(refusal), messages.ERROR)
