from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html_join
from django.utils.timezone import localtime

from b2b.archive import masking, message_search
from b2b.inbound import message_worker
from b2b.models import Message, ServiceOrder
from b2b.outbound import queues
from registry.admin.base import ReadOnlyAdmin, link, preformatted, table
from registry.core import audit
from registry.core.errors import counted

# Enough of each message in a conversation to follow it by.
_EXCERPT = 6000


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


class QuotingAdmin(ReadOnlyAdmin):
    """Its page quotes messages, so its row is given the reader's `clearance`."""

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if row := super().get_object(request, *args, **kwargs):
            row.clearance = masking.Clearance(
                meter_passwords=request.user.has_perm("b2b.read_meter_passwords"),
                customer_details=request.user.has_perm("b2b.read_customer_details"),
            )
        return row


def _conversation(start: Message, clearance: masking.Clearance) -> str:
    parts = []
    for each in message_search.conversation(
        Message.objects.defer("body", "multipart", "reply"), start
    ):
        title = (
            f"{localtime(each.received_at):%Y-%m-%d %H:%M:%S}  {each.sender} to {each.recipient}: "
            f"{each.contents or 'unreadable'} ({each.status})"
        )
        text = masking.shown(each, clearance).body
        parts.append((title, link(each, "Open this message"), preformatted(text, _EXCERPT)))
    return format_html_join(
        "", '<details><summary class="cursor-pointer">{}</summary>{}{}</details>', parts
    )


@admin.register(Message)
class MessageAdmin(QuotingAdmin, ActingAdmin):
    list_display = ("received_at", "sender", "recipient", "group", "contents", "status", "state")
    list_filter = ("group", "kind", "transport", "status", "state")
    date_hierarchy = "received_at"
    search_fields = ("sender",)
    search_help_text = "A participant, an NMI, or any ID"
    fields = (
        *("received_at", "sender", "recipient", "message_id", "context_id", "release", "transport"),
        *("status", "state", "error_", "conversation", "delivery", "message", "acknowledgement"),
    )
    actions = ("redeliver", "retry")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Message]:
        return Message.objects.defer("body", "multipart", "reply").order_by("-id")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if len(search_term) > self.MAX_SEARCH:
            return super().get_search_results(request, queryset, search_term)
        for word in search_term.replace("\0", "").split():
            tags = [f"nmi {word.upper()}", f"id {word}", f"id {word.lower()}"]
            party = Q(sender=word.upper()) | Q(recipient=word.upper())
            queryset = queryset.filter(party | Q(tags__overlap=tags))
        return queryset, False

    def conversation(self, row: Any) -> str:
        return _conversation(row, row.clearance)

    def error_(self, row: Any) -> str:
        may_quote_secrets = row.error and masking.shown(row, row.clearance).is_masked
        return masking.HIDDEN if may_quote_secrets else row.error

    def delivery(self, row: Message) -> str:
        names = ("queued_at", "sent_at", "done_at", "answer", "error")
        header = ["Queued", "Sent", "Done", "Answer", "Last failure"]
        return table(header, row.deliveries.order_by("id").values_list(*names))

    def message(self, row: Any) -> str:
        return preformatted(masking.shown(row, row.clearance).body)

    @admin.display(description="Our answer")
    def acknowledgement(self, row: Any) -> str:
        return preformatted(masking.shown(row, row.clearance).reply)

    @admin.action(description="Deliver the selected messages again", permissions=["act"])
    def redeliver(self, request: HttpRequest, queryset: QuerySet[Message]) -> None:
        self.redeliver_all(request, queryset)

    @admin.action(description="Apply the selected parked messages again", permissions=["act"])
    def retry(self, request: HttpRequest, queryset: QuerySet[Message]) -> None:
        count = message_worker.retry(messages=queryset)
        self.message_user(request, f"Queued {counted(count, 'message')} for a worker.")


@admin.register(ServiceOrder)
class ServiceOrderAdmin(QuotingAdmin):
    list_display = (
        "number",
        "initiator",
        "recipient",
        "nmi",
        "type",
        "subtype",
        "status",
        "changed_at",
    )
    list_filter = ("status",)
    search_fields = ("number", "nmi", "initiator", "recipient")
    fields = (*list_display, "scheduled_date", "notified_parties", "conversation")

    def conversation(self, row: Any) -> str:
        return _conversation(row.request, row.clearance)
