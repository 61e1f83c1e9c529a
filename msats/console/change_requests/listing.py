"""The list of change requests, and the short lists of them on other pages."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from msats.cats.models import UNFINISHED, ChangeRequest, Status
from msats.console.change_requests import words
from msats.console.pages import logs, records
from msats.console.pages.base import Page, Panel, Viewer, join
from msats.console.pages.verdicts import Verdict
from registry import names

_LOOKS: dict[str, str] = {
    Status.COMPLETED: "accepted",
    Status.REJECTED: "rejected",
    Status.OBJECTED: "blocked",
    Status.CANCELLED: "neutral",
}


def visible(viewer: Viewer) -> QuerySet[ChangeRequest]:
    rows, caller = ChangeRequest.objects.order_by("-id"), viewer.caller
    return rows if caller.is_operator else rows.filter(parties__contains=[caller.participant_id])


def verdict(status: str) -> Verdict:
    return Verdict(str(Status(status).label), _LOOKS.get(status, "waiting"))


def _awaited(request: ChangeRequest) -> str:
    if request.status == Status.REQUESTED:
        return f"objections close {request.logging_end_date}"
    if request.status == Status.OBJECTED:
        return f"to be cleared by {request.clearing_end_date}"
    return (
        "waiting for a reading"
        if request.status == Status.PENDING and not request.actual_date
        else ""
    )


def table(viewer: Viewer, rows: Iterable[ChangeRequest], empty: str = "None.") -> str:
    rows, named, titles = list(rows), names.participants(), words.titles()
    links = records.nmi_links(viewer, {each.nmi for each in rows})
    entries = (
        logs.LogEntry(
            verdict(each.status),
            records.link(viewer, each, titles.get(each.code, "An unknown kind of change")),
            ", ".join(filter(None, (f"Request {each.pk}, code {each.code}", _awaited(each)))),
            links[each.nmi],
            records.party(viewer, each.initiator, named),
            words.change_day(each),
        )
        for each in rows
    )
    return logs.log(["Status", "Request", "NMI", "Lodged by", "Change date"], entries, empty)


class Filter(logs.LogFilter):
    COLUMNS = {
        "status": ("status", {",".join(UNFINISHED): "open"}),
        "initiator": ("party", {}),
        "nmi": ("q", {}),
    }
    q = logs.search_field("NMI or request ID")
    status = logs.choice_field(
        "Status", {"open": "Still open"} | {code: str(label) for code, label in Status.choices}
    )
    party = logs.choice_field("Lodged by")
    code = logs.choice_field("Kind")

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        titles = words.titles()
        kinds = {code: names.with_name(code, titles) for code in sorted(titles)}
        self.fields["code"] = logs.choice_field("Kind", kinds)

    def rows(self) -> tuple[list[ChangeRequest], str]:
        rows, text, status = visible(self.viewer), self.chosen("q").upper(), self.chosen("status")
        narrowing = Q(code=self.chosen("code")) if self.chosen("code") else Q()
        if party := self.chosen("party"):
            narrowing &= Q(initiator=party)
        if text in self.names:
            narrowing, text = narrowing & Q(initiator=text), ""
        # The open ones have an index of their own.
        if status == "open" or status in UNFINISHED:
            rows = rows.filter(status__in=UNFINISHED)
        if status not in ("", "open"):
            narrowing &= Q(status=status)
        if text:
            is_id = text.isascii() and text.isdecimal() and len(text) < 16
            sought = Q(nmi=text[:10] if len(text) == 11 else text)
            rows = rows.filter(sought | Q(pk=int(text)) if is_id else sought)
        return self.newest([rows], narrowing, is_search=bool(text))


def page(viewer: Viewer) -> Page:
    form, is_portal = Filter(viewer), viewer.site == "portal"
    rows, pager = form.rows()
    empty = "None yet. Those that you lodge, are told of or may object to come here."
    if not is_portal:
        empty = "None yet. Participants lodge them through the hub, the API or the portal."
    listed = table(viewer, rows, "No request matches." if form.is_used else empty)
    return Page(
        "Change requests",
        [Panel("", join(form.above(rows), listed, pager))],
        "Transfers and other changes to the registry, newest first.",
        [("Lodge a request", viewer.url("lodge"))] if is_portal else [],
    )
