"""One message: what happened and why, then what it says, where it went, and its text."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.http import HttpResponse
from django.template.defaultfilters import filesizeformat
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join

from b2b.archive import message_search
from b2b.models import Message
from msats.console.change_requests import listing as request_listing
from msats.console.messages import actions, events, listing, numbered_text, orders, words
from msats.console.messages.fields import Fields
from msats.console.messages.story import Story, delivery_state
from msats.console.pages import records
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    aside,
    facts,
    found,
    join,
    paged,
)
from msats.console.pages.verdicts import Verdict, as_sentence
from registry import names
from registry.codes import OPERATOR
from registry.core.errors import counted
from xsd.parsing import Element

_EXCERPTS, _NMIS = 3, 12
_GONE = "The archive no longer keeps this message's text. Its IDs and its outcome remain."
_MASKED = (
    "Meter passwords and customers' details are hidden, and so is any explanation that could quote "
    "them. Each has its own permission, which a superuser can give you."
)


def page(viewer: Viewer, number: int) -> Any:
    message: Message = found(message_search.visible(viewer.caller).filter(pk=number).first())
    if done := actions.take(viewer, message):
        return done
    story = Story(viewer, message)
    if "download" in viewer.request.GET:
        headers = {"Content-Disposition": f'attachment; filename="message-{number}.xml"'}
        content = found(story.body.content or None)
        return HttpResponse(content, "application/octet-stream", headers=headers)
    parties = (names.with_name(each, story.names) for each in (message.sender, message.recipient))
    note = "From " + " to ".join(filter(None, parties)).replace("The market", "the market")
    return Page(words.contents(message), list(_panels(story)), note)


def _panels(story: Story) -> Iterator[Panel]:
    viewer, message, body = story.viewer, story.message, story.body
    yield story.verdict.lead(
        *story.sentences(),
        format_html('<span class="aside">{}</span>', _MASKED) if body.is_masked else "",
        links=story.links(),
        actions=actions.offered(viewer, message),
    )
    said = events.placed(story.events, body)
    if said:
        excerpts = [numbered_text.excerpt(body, each) for each in said[:_EXCERPTS]]
        listed = events.as_html(said, excerpts=excerpts, total=len(story.events), has_text=True)
        yield Panel("What is wrong" if story.faults else "Warnings and notes", listed)
    if story.carried:
        yield Panel("What it reports", events.as_html(story.carried))
    if content := _content(story):
        yield Panel("What it says", content)
    if len(story.requests) > 1:
        listed = request_listing.table(viewer, story.requests[:PAGE_SIZE])
        yield Panel(_first("change requests", len(story.requests)), listed)
    if len(story.orders) > 1:
        yield Panel(_first("service orders", len(story.orders)), orders.table(viewer, story.orders))
    yield Panel("About it", _about(story), is_half=True)
    yield Panel("Delivery", _delivery(story), is_half=True)
    yield _conversation(story)
    yield _text(story, said)
    if story.reply.text:
        text = numbered_text.whole(story.reply, has_anchors=False)
        folded = format_html(
            '<details class="transaction"><summary>Show its text</summary>{}</details>', text
        )
        yield Panel("The acknowledgement that it got at once", folded)


def _first(things: str, count: int) -> str:
    return f"Its first {PAGE_SIZE} {things}" if count >= PAGE_SIZE else f"Its {things}"


def _content(story: Story) -> str:
    """Each transaction or acknowledgement as fields. Those at fault come first."""
    if (root := story.body.root) is None:
        return ""
    at_fault = {*story.message.rejected_ids, *(each.transaction_id for each in story.faults)} - {""}
    parts = [*root.iterfind("Transactions/Transaction"), *root.iterfind("Acknowledgements/*")]
    parts.sort(key=lambda each: each.get("transactionID") not in at_fault)
    if not parts:
        return ""
    shown, pager = paged(story.viewer.request, parts)
    fields = Fields(story.names)
    context = {
        "transactions": [_part(story, each, fields, at_fault, len(parts) > 1) for each in shown],
        "is_open": len(parts) <= 3,
    }
    return join(render_to_string("console/messages/transactions.html", context), pager)


def _part(
    story: Story, part: Element, fields: Fields, at_fault: set[str], is_one_of_many: bool
) -> dict[str, Any]:
    viewer, own_id = story.viewer, part.get("transactionID", "")
    payload = part[0] if part.tag == "Transaction" and len(part) else part
    results, verdict = [], None
    if is_one_of_many and own_id and story.message.status == "Accept":
        verdict = _verdict_of(story, own_id, at_fault)
        if request := story.lodged.get(own_id):
            results.append(records.link(viewer, request, f"Open request {request.pk}"))
        if delivery := story.deliveries.get(own_id):
            stored = f"{counted(delivery.versions, 'record')} of readings stored"
            results.append(records.link(viewer, delivery, stored))
    return {
        "title": words.spaced(payload.tag),
        "id": own_id[:80],
        "nmi": (payload.findtext(".//NMI") or "")[:20],
        "verdict": verdict,
        "results": results,
        "fields": fields.as_html(payload),
    }


def _verdict_of(story: Story, transaction_id: str, at_fault: set[str]) -> Verdict | None:
    if transaction_id in story.message.rejected_ids:
        return listing.REJECTED
    if story.verdict != listing.PARTIAL:
        return story.verdict
    if transaction_id in at_fault:
        return listing.PARTIAL
    # A participant that has rejected one may not yet have answered the others.
    return listing.ACCEPTED if story.message.recipient == OPERATOR else None


def _about(story: Story) -> str:
    message = story.message
    nmis = [tag[4:] for tag in message.tags if tag.startswith("nmi ")]
    links = records.nmi_links(story.viewer, nmis[:_NMIS]).values()
    more = f" and {len(nmis) - _NMIS:,} more" if len(nmis) > _NMIS else ""
    size = len(message.body)
    return facts(
        [
            ("From", records.party(story.viewer, message.sender, story.names)),
            ("To", records.party(story.viewer, message.recipient, story.names)),
            ("NMIs" if nmis[1:] else "NMI", join(format_html_join(", ", "{}", zip(links)), more)),
            ("Kind", names.with_name(message.group, words.GROUPS)),
            ("Message ID", message.message_id),
            ("Context ID", message.context_id),
            ("aseXML release", message.release),
            ("Priority", message.priority),
            ("Size", filesizeformat(size) if size else ""),
        ]
    )


def _delivery(story: Story) -> str:
    message, caller = story.message, story.viewer.caller
    is_written = message.transport == Message.Transport.HUB
    steps: list[tuple[str, object]] = [
        ("Written" if is_written else "Received", message.received_at),
        ("How", message.get_transport_display()),
    ]
    if message.status == "Reject":
        return join(facts(steps), aside("The hub passes on no message that it rejects."))
    if not story.queued:
        applied = {
            "done": "Done",
            "pending": "Waiting for a worker",
            "parked": "Failed, and set aside",
        }
        is_job = message.recipient == OPERATOR and message.kind == Message.Kind.TRANSACTIONS
        return facts([*steps, ("Applied", applied[message.state] if is_job else "")])
    item = story.queued[0]
    # A failure may give the address of the recipient's gateway, or quote what it said.
    sees_failure = caller.participant_id == item.recipient or (
        caller.is_operator and story.viewer.may("b2b.view_queueitem")
    )
    steps += [
        ("Queued", item.queued_at),
        ("Fetched or pushed", item.sent_at),
        ("Acknowledged", item.done_at),
        ("Failed pushes", item.attempts or ""),
        ("Last failure", item.error[:500] if sees_failure else ""),
        ("Times queued", len(story.queued) if story.queued[1:] else ""),
    ]
    state = as_sentence(delivery_state(item, story.recipient))
    return join(format_html("<p>{}</p>", state), facts(steps))


def _conversation(story: Story) -> Panel:
    visible = message_search.visible(story.viewer.caller)
    linked = message_search.conversation(visible, story.message)
    others = [each for each in linked if each.pk != story.message.pk]
    empty = "No other message answers this one, or is about the same request or order."
    more = aside(f"Only the first {PAGE_SIZE} are listed.") if others[PAGE_SIZE:] else ""
    table = listing.table(story.viewer, others[:PAGE_SIZE], empty)
    return Panel("Responses and related messages", join(table, more))


def _text(story: Story, said: list[events.Said]) -> Panel:
    body = story.body
    if not body.text:
        is_empty = any(each.cited.endswith("only empty input") for each in story.events)
        return Panel("Its text", aside("It was empty." if is_empty else _GONE))
    if body.is_masked and body.root is None:
        return Panel("Its text", aside(body.text))
    first = story.viewer.asked("line", forms.IntegerField(min_value=1)) or 1
    download = ("Download", f"{story.viewer.request.path}?download")
    return Panel("Its text", numbered_text.whole(body, said, first=first), download)
