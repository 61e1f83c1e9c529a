from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from unfold import widgets
from unfold.decorators import action

from msats.cats import bulk_preview, models
from msats.cats.models import BulkChange, ChangeReason
from msats.cats.requests import bulk_changes
from msats.cats.rules import reference_page
from msats.cats.rules.grounds import GROUNDS
from msats.cats.rules.rulebook import Rulebook
from registry import names
from registry.admin import pickers, visitor, wording
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, SecretSafeAdmin, route, table
from registry.admin.forms import ColumnField, show_refusal
from registry.admin.previews import confirmation
from registry.admin.previews.preview import Preview
from registry.codes import CATEGORIES, GLOBAL_POOL
from registry.core import clock
from registry.core.errors import Refused, counted
from registry.models import Role


class NamedCodesAdmin(SecretSafeAdmin):
    def formfield_for_choice_field(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        named = wording.choices(self.model, db_field.name)
        kwargs["choices"] = [("", "" if db_field.blank else "Choose"), *named.items()]
        return super().formfield_for_choice_field(db_field, request, **kwargs)


def _change_reasons() -> dict[str, str]:
    return dict(ChangeReason.objects.order_by("code").values_list("code", "title"))


class _EndOfRule(forms.DateField):
    """Empty where a rule has no such end, which is stored as the first or last day of time."""

    def __init__(self, column: Any) -> None:
        super().__init__(
            required=False,
            help_text="Of the days on which requests are lodged. Leave it empty for no limit.",
            widget=widgets.UnfoldAdminTextInputWidget({"type": "date"}),
        )
        self.no_limit: date = column.default

    def prepare_value(self, value: Any) -> Any:
        return "" if value in (None, self.no_limit) else str(value)

    def to_python(self, value: Any) -> date:
        return super().to_python(value) or self.no_limit


# The columns of the rules that hold codes, and how to learn their names.
_NAMES: dict[str, Callable[[], Mapping[str, str]]] = {
    "code": _change_reasons,
    "role": lambda: names.ROLES | {models.OPERATOR_ROLE: "Market operator"},
    "ground": lambda: GROUNDS,
    "jurisdiction": dict,
    "classification": lambda: names.CLASSIFICATIONS,
}


def _with_names(column: Any) -> Any:
    @admin.display(description=column.verbose_name, ordering=column.name)
    def shown(row: models.RuleRow) -> str:
        return (
            names.with_name(getattr(row, column.name), visitor.once(_NAMES[column.name])) or "Any"
        )

    shown.__name__ = column.name
    return shown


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
    list_per_page = 50

    def __init__(self, model: type[models.RuleRow], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        shared = [field.name for field in models.RuleRow._meta.fields]
        own = [field.name for field in model._meta.fields if field.name not in ("id", *shared)]
        self.fields = [shared[0], *own, *shared[1:]]
        self.list_display = [*self.listed([shared[0], *own]), "in_force", "source"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        fields = list(super().get_fields(request, obj))
        if not obj or self.has_change_permission(request, obj):
            return fields
        return ["in_force" if each == "from_date" else each for each in fields if each != "to_date"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name in ("from_date", "to_date"):
            return _EndOfRule(db_field)
        if db_field.name == "statuses":
            ticks = widgets.UnfoldAdminCheckboxSelectMultipleWidget
            return forms.MultipleChoiceField(choices=models.Status.choices, widget=ticks)
        if db_field.name == "allowed_values":
            kwargs["widget"] = widgets.UnfoldAdminTextInputWidget
            kwargs["help_text"] = "With commas between them. Leave it empty for any."
        if db_field.name == "code" and self.model is not ChangeReason:
            kwargs["widget"] = pickers.Suggestions(_change_reasons)
        if db_field.name == "ground":
            kwargs["widget"] = pickers.Suggestions(lambda: GROUNDS)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def listed(self, columns: list[str]) -> list[Any]:
        return [_with_names(self.opts.get_field(c)) if c in _NAMES else c for c in columns]

    def in_force(self, row: models.RuleRow) -> str:
        ends = (("from", row.from_date), ("to", row.to_date))
        known = (f"{word} {day}" for word, day in ends if date.min < day < date.max)
        return " ".join(known) or "always"


@admin.register(ChangeReason)
class ChangeReasonAdmin(RuleRowAdmin):
    readonly_fields = ("rules",)

    def listed(self, columns: list[str]) -> list[Any]:
        return ["code", "title"]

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
    when_empty = "A participant's report of all its NMIs is made in parts, which are listed here."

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
    fields = ("kind", "role", "old", "new", "jurisdiction", "from_date", "accelerate")
    list_display = ("__str__", "replaced_with", "jurisdiction", "state", "progress")
    actions = ("start",)
    actions_detail = ["begin"]
    when_empty = "A bulk change moves every NMI from one participant, TNI or DLF code to another."

    def get_queryset(self, request: HttpRequest) -> QuerySet[BulkChange]:
        return BulkChange.objects.defer("nmis").order_by("-id")

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        is_draft = obj and obj.state == BulkChange.State.DRAFT
        return bool(is_draft and super().has_delete_permission(request, obj))

    @admin.display(description="With")
    def replaced_with(self, row: BulkChange) -> str:
        return bulk_preview.named(row, row.new)

    def progress(self, row: BulkChange) -> str:
        return "" if row.state == row.State.DRAFT else f"{row.done:,} of {row.total:,} NMIs"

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
