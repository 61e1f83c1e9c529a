from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from b2b import keys, processing
from b2b.models import ApiKey, Gateway, InboundMessage, OutboundMessage
from registry import audit
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, preformatted
from registry.problems import counted


class ActingAdmin(ReadOnlyAdmin):
    """Read-only, but with actions for those who may change the model."""

    def has_act_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(f"b2b.change_{self.opts.model_name}")


@admin.register(ApiKey)
class ApiKeyAdmin(ActingAdmin):
    list_display = fields = ("participant_id", "prefix", "issued_at", "revoked_at")
    search_fields = ("participant_id", "prefix")
    actions = ("revoke",)

    @admin.action(description="Revoke the selected keys", permissions=["act"])
    def revoke(self, request: HttpRequest, queryset: QuerySet[ApiKey]) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            keys.revoke(entry=entry, keys=queryset)
        self.message_user(request, f"Revoked {counted(len(entry.notes), 'key')}.")


@admin.register(Gateway)
class GatewayAdmin(AuditedAdmin):
    list_display = ("participant_id", "release", "last_release")
    readonly_fields = ("last_release",)
    search_fields = ("participant_id",)


class MessageAdmin(ActingAdmin):
    def get_queryset(self, request: HttpRequest) -> QuerySet:
        return QuerySet(self.model).defer("body").order_by("-id")

    def message(self, row: InboundMessage | OutboundMessage) -> str:
        return preformatted(bytes(row.body))


@admin.register(InboundMessage)
class InboundMessageAdmin(MessageAdmin):
    list_display = ("received_at", "sender", "group", "message_id", "release", "status", "state")
    list_filter = ("group", "status", "state")
    search_fields = ("sender", "message_id", "context_id")
    fields = (*list_display, "context_id", "attempts", "error", "message", "acknowledgement")
    actions = ("retry",)

    def acknowledgement(self, row: InboundMessage) -> str:
        return preformatted(bytes(row.reply))

    @admin.action(description="Try the selected parked messages again", permissions=["act"])
    def retry(self, request: HttpRequest, queryset: QuerySet[InboundMessage]) -> None:
        self.message_user(
            request, f"Queued {counted(processing.retry(messages=queryset), 'message')}."
        )


@admin.register(OutboundMessage)
class OutboundMessageAdmin(MessageAdmin):
    list_display = ("queued_at", "recipient", "group", "contents", "release", "acknowledged_at")
    list_filter = ("group",)
    search_fields = ("recipient", "message_id", "context_id")
    fields = (*list_display, "status", "message_id", "context_id", "message")
