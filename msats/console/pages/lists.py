"""Tables of NMIs, requests, messages and statements."""

from collections.abc import Iterable

from django.db.models import QuerySet

from b2b.models import Message
from msats.billing.models import Statement
from msats.cats.models import ChangeRequest, Status
from msats.console.pages.base import Viewer, badge
from msats.console.pages.money import statement
from registry.admin.base import table

_MOODS = {Status.COMPLETED: "good", Status.OBJECTED: "bad", Status.REJECTED: "bad"}


def visible_requests(viewer: Viewer) -> QuerySet[ChangeRequest]:
    rows, caller = ChangeRequest.objects.order_by("-id"), viewer.caller
    return rows if caller.is_operator else rows.filter(parties__contains=[caller.participant_id])


def status(request: ChangeRequest) -> str:
    return badge(request.get_status_display(), _MOODS.get(Status(request.status), ""))


def requests(viewer: Viewer, rows: Iterable[ChangeRequest], empty: str = "None.") -> str:
    return table(
        ["Request", "Code", "NMI", "Lodged by", "For", "Status"],
        (
            (
                viewer.link(r.pk, "request", r.pk),
                r.code,
                r.nmi,
                r.initiator,
                r.actual_date or r.proposed_date,
                status(r),
            )
            for r in rows
        ),
        empty=empty,
    )


def describe(message: Message) -> str:
    return message.contents.removeprefix("1 ") or "An unreadable message"


def messages(viewer: Viewer, rows: Iterable[Message], empty: str = "None.") -> str:
    def contents(message: Message) -> str:
        return viewer.link(describe(message), "message", message.pk)

    return table(
        ["Received", "From", "To", "Contents", ""],
        (
            (
                m.received_at,
                m.sender,
                m.recipient,
                contents(m),
                badge("Rejected", "bad") if m.status == "Reject" else "",
            )
            for m in rows
        ),
        empty=empty,
    )


def statements(viewer: Viewer, rows: Iterable[Statement], empty: str = "None.") -> str:
    return statement.table(viewer, rows, empty)
