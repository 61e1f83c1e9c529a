from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminPasswordWidget

from b2b.gateways import api_keys, gateway_rows
from b2b.models import ApiKey, Gateway, Message, QueueItem
from b2b.outbound import flow_control, queues
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, link
from registry.core import audit, clock
from registry.core.errors import counted


class ActingAdmin(ReadOnlyAdmin):
    """Read-only, but with actions for those who may change the model."""

    def has_act_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(f"b2b.change_{self.opts.model_name}")

    def redeliver_all(self, request: HttpRequest, messages: QuerySet[Message]) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            count = sum(
                queues.redeliver(entry=entry, message=each) for each in messages.order_by("id")
            )
        self.message_user(request, f"Queued {counted(count, 'message')} for delivery.")


@admin.register(ApiKey)
class ApiKeyAdmin(ActingAdmin):
    list_display = fields = ("participant_id", "prefix", "issued_at", "revoked_at")
    search_fields = ("participant_id", "prefix")
    actions = ("revoke",)

    @admin.action(description="Revoke the selected keys", permissions=["act"])
    def revoke(self, request: HttpRequest, queryset: QuerySet[ApiKey]) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            api_keys.revoke(entry=entry, keys=queryset)
        self.message_user(request, f"Revoked {counted(len(entry.notes), 'key')}.")


@admin.register(Gateway)
class GatewayAdmin(AuditedAdmin):
    list_display = ("participant_id", "release", "last_release", "b2b_url", "b2m_url", "stopped_at")
    search_fields = ("participant_id",)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("participant_id", "last_release", "stopped_at") if obj else ()

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        hidden = () if self.has_change_permission(request, obj) else Gateway.SECRET
        return [name for name in super().get_fields(request, obj) if name not in hidden]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name in Gateway.SECRET:
            kwargs["widget"] = UnfoldAdminPasswordWidget(attrs={"autocomplete": "new-password"})
            kwargs["help_text"] = (
                f"{db_field.help_text} Leave it empty to keep the one that is set."
            )
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: forms.Form, change: bool) -> None:
        if change:
            # What the hub keeps for itself may have moved on since the form was read.
            stored = gateway_rows.find(obj.participant_id)
            obj.push_key = obj.push_key or stored.push_key
            obj.last_release, obj.stopped_at = stored.last_release, stored.stopped_at
            obj.b2m_stopped_at = stored.b2m_stopped_at
        super().save_model(request, obj, form, change)
        flow_control.review(gateway_rows.lock(obj.participant_id)[obj.participant_id], clock.now())


@admin.register(QueueItem)
class QueueItemAdmin(ActingAdmin):
    list_display = (
        "queued_at",
        "recipient",
        "service",
        "contents",
        "sent_at",
        "done_at",
        "trouble",
    )
    list_filter = (("done_at", admin.EmptyFieldListFilter), "parked", "service")
    search_fields = ("recipient",)
    fields = (*list_display, "answer", "attempts", "retry_at")
    actions = ("redeliver",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[QueueItem]:
        heavy = (f"message__{name}" for name in ("body", "multipart", "reply", "tags"))
        return QueueItem.objects.select_related("message").defer(*heavy).order_by("-id")

    def trouble(self, row: QueueItem) -> str:
        return f"Parked. {row.error}" if row.parked else row.error

    def contents(self, row: QueueItem) -> str:
        return link(row.message, row.message.contents)

    @admin.action(description="Deliver the selected messages again", permissions=["act"])
    def redeliver(self, request: HttpRequest, queryset: QuerySet[QueueItem]) -> None:
        self.redeliver_all(request, Message.objects.filter(pk__in=queryset.values("message")))
