"""One change request: where it stands, what the viewer can do, what it asks, and its history."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.db.models import Q
from django.template.loader import render_to_string
from django.utils.html import format_html

from b2b.archive import message_search
from b2b.models import Message
from msats.cats.models import ChangeRequest, Objection, Status, StatusChange
from msats.console.change_requests import listing, next_steps, objections, words
from msats.console.change_requests.actions import Actions
from msats.console.messages import listing as message_listing
from msats.console.messages.words import spaced
from msats.console.pages import records
from msats.console.pages.base import PAGE_SIZE, Page, Panel, Viewer, facts, found
from registry import names
from registry.core import clock

_STEPS: dict[str, str] = {
    Status.REQUESTED: "Open to objections.",
    Status.PENDING: "Waiting for its change date.",
    Status.OBJECTED: "Held up by an objection.",
    Status.COMPLETED: "Written into the registry.",
}
# These are shown from the request's own columns, or under better names.
_SHOWN_ELSEWHERE = (
    *("ProposedDate", "ActualChangeDate", "ActualEndDate"),
    *("MeterReadTypeCode", "InitiatingRequestID"),
)


def page(viewer: Viewer, number: int) -> Any:
    rows = listing.visible(viewer).select_related("transaction")
    request: ChangeRequest = found(rows.filter(pk=number).first())
    objected = list(request.objections.order_by("id"))
    raised = [each for each in objected if each.state == Objection.State.RAISED]
    actions = Actions(viewer, request, raised)
    if done := actions.take():
        return done
    named, steps = names.participants(), list(request.steps.order_by("id"))
    has_failed = request.status in (Status.REJECTED, Status.CANCELLED)
    panels = [
        listing.verdict(request.status).lead(
            *next_steps.of(request, raised, clock.today(), named),
            *(words.reasons(viewer, request, steps[-1]) if has_failed and steps else ()),
            words.asked(request, named),
        )
    ]
    if offered := actions.offered():
        panels.append(Panel("What you can do", offered))
    if objected:
        panels.append(Panel("Objections", objections.table(viewer, objected, "")))
    panels += [
        Panel(
            "What it asks",
            format_html('<div class="long-labels">{}</div>', facts(_asked(viewer, request, named))),
            is_half=True,
        ),
        Panel("Progress", _progress(viewer, request, steps), is_half=True),
    ]
    if records.may_view(viewer, Message):
        panels.append(Panel("Its messages", _messages(viewer, request)))
    title = words.titles().get(request.code, "An unknown kind of change")
    return Page(f"Request {request.pk}", panels, f"{title} (code {request.code})")


def _asked(
    viewer: Viewer, request: ChangeRequest, named: Mapping[str, str]
) -> Iterator[tuple[str, object]]:
    yield "Status", listing.verdict(request.status).badge()
    yield "NMI", records.nmi_links(viewer, [request.nmi])[request.nmi]
    yield "Lodged by", records.party(viewer, request.initiator, named)
    if request.bulk:
        yield "Part of", records.link(viewer, request.bulk, "A bulk change by the operator")
    for role, holder in sorted(request.new_holders.items()):
        yield (
            f"New {words.ROLES.get(role, 'holder').lower()} ({role})",
            records.party(viewer, holder, named),
        )
    yield "Proposed date", request.proposed_date
    yield "Actual date", request.actual_date
    yield "Last day", request.end_date
    yield "Reading", names.with_name(request.data.get("MeterReadTypeCode") or "", words.READ_TYPES)
    yield "Concerns", _other_request(viewer, request)
    for name, value in sorted(request.data.items()):
        if name not in _SHOWN_ELSEWHERE and not name.startswith("Role/"):
            yield spaced(name), value
    yield from _standing_data(request)
    if request.status != Status.REJECTED:
        yield "Objections until", request.logging_end_date


def _standing_data(request: ChangeRequest) -> Iterator[tuple[str, object]]:
    stated = list(words.stated(request))
    columns = {column for _, column, _, _ in stated}
    known: dict[str, Mapping[str, str]] = {
        "classification": names.CLASSIFICATIONS,
        "install_type": names.INSTALL_TYPES,
        "tni": names.tnis() if "tni" in columns else {},
        "dlf_code": names.dlf_codes() if "dlf_code" in columns else {},
    }
    for part, column, label, value in stated:
        text = "(cleared)" if value in ("", None) else str(value)
        name = f"{part}: {label}" if part else label[:1].upper() + label[1:]
        yield name, names.with_name(text, known.get(column, {}))


def _other_request(viewer: Viewer, request: ChangeRequest) -> object:
    if not (text := str(request.data.get("InitiatingRequestID") or "")):
        return ""
    is_id = text.isascii() and text.isdecimal() and len(text) < 16
    other = listing.visible(viewer).filter(pk=int(text)).first() if is_id else None
    return records.link(viewer, other, f"Request {text}") if other else f"Request {text}"


def _progress(viewer: Viewer, request: ChangeRequest, steps: list[StatusChange]) -> str:
    shown = [
        (
            listing.verdict(step.status),
            step.at,
            words.reasons(viewer, request, step) or [_STEPS.get(step.status, "")],
        )
        for step in steps
    ]
    return render_to_string("console/messages/steps.html", {"steps": shown})


def _messages(viewer: Viewer, request: ChangeRequest) -> str:
    about = Q(tags__overlap=message_search.tags_about([], [request.pk]))
    if request.transaction:
        about |= Q(pk=request.transaction.message_id)
    rows = message_search.visible(viewer.caller).filter(about).defer("tags")
    latest = list(rows.order_by(message_search.ARRIVAL.desc())[:PAGE_SIZE])
    empty = (
        "None. A request from the portal or the API has only the notices that the hub sends of it."
    )
    return message_listing.table(viewer, reversed(latest), empty)
