"""The admin's lists of everyone's keys, gateways, deliveries and portal users."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import redirect
from django.utils.html import format_html

from b2b.gateways import api_keys
from b2b.models import ApiKey, Gateway, Message, QueueItem
from b2b.outbound import queues as delivering
from msats.console.admin.layout import render, viewer_of
from msats.console.models import Member
from msats.console.pages import records
from msats.console.pages.base import Page, Viewer, badge, found, join
from msats.console.participants import choosing
from msats.console.participants.connections import gateways, keys, logins, queues
from registry import codes, names
from registry.admin.base import AuditedAdmin, CappedPaginator, ReadOnlyAdmin
from registry.admin.wording import minute
from registry.core import audit, clock, shadow
from registry.core.errors import counted

Columns = dict[str, Callable[[Any], object]]


class ParticipantsRowsAdmin(ReadOnlyAdmin):
    """Lists rows that each belong to a participant. Their pages are ours, and not Django's."""

    list_display_links = None
    # The column that names the participant.
    owner = "participant_id"

    def columns(self, viewer: Viewer) -> Columns:
        """By title. They follow the participant."""
        raise NotImplementedError

    def row_page(self, viewer: Viewer, row: Any) -> Any:
        raise NotImplementedError

    def add_page(self, viewer: Viewer) -> Any:
        raise NotImplementedError

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        viewer, known = viewer_of(request), names.participants()

        def participant(row: Any) -> str:
            return format_html(
                "<span>{}</span>", records.party(viewer, getattr(row, self.owner), known)
            )

        titled = {"Participant": participant, **self.columns(viewer)}
        return [_column(title, cell) for title, cell in titled.items()]

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        row = found(self.get_object(request, object_id))
        return self._framed(request, self.row_page(viewer_of(request), row))

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return self._framed(request, self.add_page(viewer_of(request)))

    def _framed(self, request: HttpRequest, page: Any) -> Any:
        return render(request, page, opts=self.opts) if isinstance(page, Page) else page


def _column(title: str, cell: Callable[[Any], object]) -> Any:
    @admin.display(description=title)
    def column(row: Any) -> object:
        return cell(row)

    column.__name__ = title.lower().replace(" ", "-")
    return column


@admin.register(ApiKey)
class ApiKeyAdmin(ParticipantsRowsAdmin):
    search_fields = ("participant_id", "name", "prefix")
    ordering = ("-id",)
    actions = ("revoke",)
    when_empty = "A participant needs a key to use the hub or the API. " + keys.WHO_MAY_ISSUE

    def columns(self, viewer: Viewer) -> Columns:
        now = clock.now()
        return {
            "Name": lambda key: viewer.link(key.name or "Unnamed", "keys", key.participant_id),
            "Begins": lambda key: key.prefix,
            "Issued": lambda key: minute(key.issued_at),
            "Last used": keys.last_use,
            "State": lambda key: keys.state(key, now),
        }

    def row_page(self, viewer: Viewer, row: ApiKey) -> Any:
        return redirect(viewer.url("keys", row.participant_id))

    def add_page(self, viewer: Viewer) -> Any:
        for_operator = keys.may_issue(viewer, codes.OPERATOR)
        return choosing.choose(viewer, "Issue a key", "keys", with_operator=for_operator)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(keys.ISSUE)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_add_permission(request) or request.user.has_perm("b2b.view_apikey")

    def has_revoke_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("b2b.change_apikey")

    @admin.action(description="Revoke the selected keys", permissions=["revoke"])
    def revoke(self, request: HttpRequest, queryset: QuerySet[ApiKey]) -> None:
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            api_keys.revoke(entry=entry, keys=queryset)
        self.message_user(request, f"Revoked {counted(len(entry.notes), 'key')}.")


@admin.register(Gateway)
class GatewayAdmin(ParticipantsRowsAdmin):
    search_fields = ordering = ("participant_id",)
    when_empty = (
        "A gateway is listed once it is set up, or once its participant sends a message. Until "
        "then a participant collects its messages, within the market's limits."
    )

    def columns(self, viewer: Viewer) -> Columns:
        def delivery(row: Gateway) -> str:
            link = viewer.link(gateways.delivery(row), "gateway", row.participant_id)
            return join(
                link, " ", (row.stopped_at or row.b2m_stopped_at) and badge("Stopped", "bad")
            )

        return {"Delivery": delivery, "Release": gateways.release}

    def row_page(self, viewer: Viewer, row: Gateway) -> Any:
        return redirect(viewer.url("gateway", row.participant_id))

    def add_page(self, viewer: Viewer) -> Any:
        return choosing.choose(viewer, "Set up a gateway", "gateway")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(gateways.CHANGE) and not shadow.owner()


@admin.register(QueueItem)
class QueueItemAdmin(ParticipantsRowsAdmin):
    owner, paginator = "recipient", CappedPaginator
    list_filter = (("done_at", admin.EmptyFieldListFilter), "parked", "service")
    search_fields, search_help_text = ("recipient",), "A participant's ID"
    actions = ("redeliver",)
    when_empty = "Each message for a participant is listed here, with whether it has arrived."

    def get_queryset(self, request: HttpRequest) -> QuerySet[QueueItem]:
        heavy = (f"message__{name}" for name in ("body", "multipart", "reply", "tags"))
        return QueueItem.objects.select_related("message").defer(*heavy).order_by("-id")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if not search_term or len(search_term) > self.MAX_SEARCH:
            return super().get_search_results(request, queryset, search_term)
        # An item's recipient is its message's, and only there does it have an index.
        who = search_term.replace("\0", "").strip().upper()
        return queryset.filter(message__recipient=who), False

    def columns(self, viewer: Viewer) -> Columns:
        return {
            "Message": lambda item: queues.contents(viewer, item),
            "Queued": lambda item: minute(item.queued_at),
            "State": queues.state,
        }

    def row_page(self, viewer: Viewer, row: QueueItem) -> Any:
        if viewer.can_open("message"):
            return redirect(viewer.url("message", row.message_id))
        return redirect(viewer.url("queue", row.recipient))

    def has_redeliver_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("b2b.change_queueitem")

    @admin.action(description="Deliver the selected messages again", permissions=["redeliver"])
    def redeliver(self, request: HttpRequest, queryset: QuerySet[QueueItem]) -> None:
        chosen = Message.objects.filter(pk__in=queryset.values("message")).order_by("id")
        with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
            count = sum(delivering.redeliver(entry=entry, message=each) for each in chosen)
        self.message_user(request, f"Queued {counted(count, 'message')} for delivery.")


@admin.register(Member)
class MemberAdmin(ParticipantsRowsAdmin, AuditedAdmin):
    search_fields = ("user__username", "participant_id")
    ordering, list_select_related = ("participant_id", "user__username"), ("user",)
    when_empty = "A portal user acts for one participant in the portal. " + logins.WHO_MAY_GRANT

    def columns(self, viewer: Viewer) -> Columns:
        return {
            "Username": lambda row: viewer.link(row.user, "admin:console_member_change", row.pk),
            "Last login": logins.last_login,
        }

    def row_page(self, viewer: Viewer, row: Member) -> Any:
        return logins.of_one(viewer, row)

    def add_page(self, viewer: Viewer) -> Any:
        return logins.add_for_anyone(viewer)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(logins.GRANT)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_add_permission(request) or super().has_view_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm("console.delete_member")

    def delete_queryset(self, request: HttpRequest, queryset: Any) -> None:
        """The login goes too, so that its name can be used again."""
        users = [each.user for each in queryset if not each.user.is_staff]
        super().delete_queryset(request, queryset)
        for each in users:
            each.delete()
