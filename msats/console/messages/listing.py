"""The list of messages, and the short lists of them on other pages."""

from collections.abc import Iterable
from functools import reduce
from operator import and_
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.html import format_html

from b2b.archive import message_search, outcomes
from b2b.models import Message, QueueItem
from msats.console.messages import actions, words
from msats.console.pages import logs, records
from msats.console.pages.base import Page, Panel, Viewer, join
from msats.console.pages.verdicts import Verdict
from registry import names

ACCEPTED, REJECTED = Verdict("Accepted", "accepted"), Verdict("Rejected", "rejected")
PARTIAL, SENT = Verdict("Partly accepted", "partial"), Verdict("Sent", "neutral")
WAITING, STUCK = Verdict("Waiting", "waiting"), Verdict("Stuck", "blocked")

_DONE, _BY_HUB = Q(state=Message.State.DONE), Q(transport=Message.Transport.HUB)
# Each is its label, its condition, and whether an index has just those messages.
_OUTCOMES = {
    "rejected": (REJECTED.label, Q(outcome=outcomes.REJECT) & _DONE, True),
    "partial": (PARTIAL.label, Q(outcome=outcomes.PARTIAL) & _DONE, True),
    "accepted": (ACCEPTED.label, Q(outcome="") & _DONE & ~_BY_HUB, False),
    "waiting": ("Waiting to be applied", Q(state=Message.State.PENDING), True),
    "stuck": ("Stuck: could not be applied", Q(state=Message.State.PARKED), True),
    "sent": ("Sent by the operator", Q(outcome="") & _BY_HUB, False),
}
_ACKNOWLEDGEMENTS = "acknowledgements"


def verdict(message: Message) -> Verdict:
    if message.state != Message.State.DONE:
        return WAITING if message.state == Message.State.PENDING else STUCK
    if message.outcome:
        return REJECTED if message.outcome == outcomes.REJECT else PARTIAL
    return SENT if message.transport == Message.Transport.HUB else ACCEPTED


def table(viewer: Viewer, rows: Iterable[Message], empty: str = "None.") -> str:
    rows, named = list(rows), names.participants()
    ids = [each.pk for each in rows]
    # A message's NMIs are its first tags, and it may have thousands.
    heads = Message.objects.filter(pk__in=ids).values_list("pk", "tags__0_2")
    nmis = {pk: [tag[4:] for tag in tags if tag.startswith("nmi ")] for pk, tags in heads}
    links = records.nmi_links(viewer, {own[0] for own in nmis.values() if own})
    queued = QueueItem.objects.filter(message__in=ids, done_at=None)
    is_parked = dict(queued.values_list("message", "parked"))

    def entry(row: Message) -> logs.LogEntry:
        # The hub's own IDs are random, and would tell a reader nothing.
        is_named = row.transport != Message.Transport.HUB
        notes, own = [row.message_id or row.context_id] if is_named else [], nmis[row.pk]
        if row.pk in is_parked:
            notes.append("delivery has failed" if is_parked[row.pk] else "not yet acknowledged")
        nmi = links[own[0]] if own else ""
        return logs.LogEntry(
            verdict(row),
            records.link(viewer, row, words.contents(row)),
            ", ".join(notes),
            format_html('{} <span class="id">and more</span>', nmi) if own[1:] else nmi,
            records.between(viewer, row.sender, row.recipient, named),
            row.received_at,
        )

    return logs.log(["Outcome", "Message", "NMI", "From and to", "When"], map(entry, rows), empty)


class Filter(logs.LogFilter):
    COLUMNS = {
        "state": ("outcome", {"pending": "waiting", "parked": "stuck", "done": ""}),
        "status": ("outcome", {"Reject": "rejected", "Accept": "accepted"}),
        "sender": ("party", {}),
        "recipient": ("party", {}),
        "group": ("kind", {}),
        "kind": (
            "kind",
            dict.fromkeys(Message.Kind.values, _ACKNOWLEDGEMENTS) | {Message.Kind.TRANSACTIONS: ""},
        ),
    }
    q = logs.search_field("NMI or ID")
    outcome = logs.choice_field("Outcome", {name: each[0] for name, each in _OUTCOMES.items()})
    party = logs.choice_field("From or to")
    kind = logs.choice_field(
        "Kind",
        {code: names.with_name(code, words.GROUPS) for code in words.GROUPS}
        | {_ACKNOWLEDGEMENTS: "Acknowledgements"},
    )

    def rows(self) -> tuple[list[Message], str]:
        caller, narrowing = self.viewer.caller, Q()
        rows: QuerySet[Message] = message_search.visible(caller).defer("tags", "rejected_ids")
        typed = self.chosen("q").split()
        parties = [word.upper() for word in typed if word.upper() in self.names]
        sought = [word for word in typed if word.upper() not in self.names]
        parties += filter(None, [self.chosen("party")])
        parties += [] if caller.is_operator else [caller.participant_id]
        if kind := self.chosen("kind"):
            narrowing &= (
                Q(group=kind) if kind in words.GROUPS else ~Q(kind=Message.Kind.TRANSACTIONS)
            )
        if outcome := self.chosen("outcome"):
            _, condition, has_index = _OUTCOMES[outcome]
            if has_index:
                rows = rows.filter(condition)
            else:
                narrowing &= condition
        indexed = [rows]
        if sought:
            indexed = [rows.filter(_tagged(" ".join(sought)) | reduce(and_, map(_tagged, sought)))]
        elif parties:
            party = parties.pop()
            indexed = [rows.filter(sender=party), rows.filter(recipient=party)]
        for party in parties:
            narrowing &= Q(sender=party) | Q(recipient=party)
        return self.newest(indexed, narrowing, is_search=bool(sought))


def _tagged(text: str) -> Q:
    """An NMI may be typed with its checksum."""
    nmi = text[:10] if len(text) == 11 else text
    return Q(tags__overlap=[f"nmi {nmi.upper()}", f"id {text}", f"id {text.lower()}"])


def page(viewer: Viewer) -> Any:
    form = Filter(viewer)
    rows, pager = form.rows()
    stuck = [each for each in rows if verdict(each) == STUCK]
    if done := actions.take_on_stuck(viewer, stuck):
        return done
    empty = (
        "None yet. Each aseXML message that passes through the hub is listed here, with what "
        "became of it. A gateway sends them, or a participant pastes one in the portal."
    )
    body = join(
        form.above(rows),
        actions.offered_on_stuck(viewer, stuck),
        table(viewer, rows, "No message matches." if form.is_used else empty),
        pager,
    )
    note = "Newest first. An ID is that of a message, a transaction, a request or an order."
    buttons = [("Paste aseXML", viewer.url("paste"))] if viewer.site == "portal" else []
    return Page("Messages", [Panel("", body)], note, buttons)
