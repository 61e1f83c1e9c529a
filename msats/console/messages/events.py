"""What was said of a message: the events in its acknowledgements and responses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from django.db.models import Q
from django.db.models.functions import Length
from django.template.loader import render_to_string
from lxml import etree

from b2b.archive import masking, message_search, outcomes
from b2b.models import Message
from msats.console.messages import documents, places, words
from msats.console.messages.documents import Document
from msats.console.messages.places import Place
from msats.console.pages import records
from msats.console.pages.base import Viewer
from msats.console.pages.verdicts import Verdict, as_sentence
from registry.codes import OPERATOR
from xsd.parsing import Element

MAX_LISTED = 50
_MAX_ANSWERS, _MAX_ANSWER_BYTES, _MAX_EXPLANATION = 30, 4 * 1024**2, 1000
_FAULT, _WARNING = Verdict("Fault", "rejected"), Verdict("Warning", "blocked")
_NOTE = Verdict("Note", "neutral")


@dataclass(frozen=True)
class Said:
    """One event."""

    verdict: Verdict
    code: str
    cited: str
    key_info: str
    # Who said it, in words.
    by: str
    # Empty if it is about the whole message.
    transaction_id: str
    place: Place | None = None

    @property
    def is_fault(self) -> bool:
        return self.verdict == _FAULT

    @property
    def meaning(self) -> str:
        return "" if self.code == "0" else words.meaning(self.code)

    @property
    def explanation(self) -> str:
        text = places.without_line(self.cited) if self.place else self.cited
        return text if len(text) <= _MAX_EXPLANATION else f"{text[:_MAX_EXPLANATION]}..."

    @property
    def source(self) -> str:
        about = f", about transaction {self.transaction_id}" if self.transaction_id else ""
        key = f" ({self.key_info})" if self.key_info not in ("", masking.HIDDEN) else ""
        return f"Event {self.code} from {self.by}{about}{key}"

    @property
    def reason(self) -> str:
        """In one or two sentences."""
        told = (self.meaning, self.explanation.replace(masking.HIDDEN, ""))
        return " ".join(dict.fromkeys(as_sentence(each) for each in told if each.strip()))


def in_document(document: Document, names: Mapping[str, str]) -> Iterator[tuple[str, Said]]:
    """Each event but a plain success, with the ID of the message or transaction that it answers."""
    if (root := document.root) is None:
        return
    sender = root.findtext("Header/From") or OPERATOR
    holders = [*root.iterfind("Acknowledgements/*"), *root.iterfind("Transactions/Transaction")]
    for holder in [root] if etree.QName(root).localname == "Event" else holders:
        is_response = holder.tag == "Transaction"
        by = "the hub" if sender == OPERATOR and not is_response else records.subject(sender, names)
        transaction_id = holder.get("initiatingTransactionID", "")
        events = holder.iterfind("*/Event" if is_response else "Event")
        for event in [root] if holder is root else events:
            said = _said(event, by, transaction_id, document.is_masked)
            if said.verdict != _NOTE or said.code != "0" or said.cited not in ("", "Success"):
                yield transaction_id or holder.get("initiatingMessageID", ""), said


def _said(event: Element, by: str, transaction_id: str, is_masked: bool) -> Said:
    verdict = _WARNING if event.get("severity") == "Warning" else _NOTE
    code, explanation = (event.findtext("Code") or "").strip()[:20], event.findtext("Explanation")
    # A participant's success often has no severity, which would otherwise mean fatal.
    if outcomes.is_fault(event) and code != "0":
        verdict = _FAULT
    if explanation == "" and is_masked:
        explanation = masking.HIDDEN
    key_info = (event.findtext("KeyInfo") or "")[:80]
    return Said(verdict, code, explanation or "", key_info, by, transaction_id)


def _answers(viewer: Viewer, message: Message) -> Iterator[Message]:
    """Its recipient's acknowledgements and responses: first those that reject, and only so many."""
    if message.status != "Accept" or message.kind == Message.Kind.MESSAGE_ACK:
        return
    rows = message_search.visible(viewer.caller).filter(
        ~Q(kind=Message.Kind.TRANSACTIONS) | Q(contents__contains="Response"),
        sender=message.recipient,
        recipient=message.sender,
        status="Accept",
    )
    sizes: dict[int, int] = {}
    for ids in (message.rejected_ids, message_search.transaction_ids(message)):
        links = message_search.transaction_links(message.sender, ids)
        linked = rows.filter(tags__overlap=[message_search.message_link(message), *links])
        ordered = linked.order_by(message_search.ARRIVAL).values_list("pk", Length("body"))
        sizes |= dict(ordered[:_MAX_ANSWERS])
    chosen, room = [], _MAX_ANSWER_BYTES
    for pk, size in sizes.items():
        if size <= room:
            chosen.append(pk)
            room -= size
    yield from Message.objects.filter(pk__in=chosen).defer("multipart", "tags").order_by("pk")


def about(
    viewer: Viewer, message: Message, reply: Document, names: Mapping[str, str]
) -> list[Said]:
    """Faults first. One that both an acknowledgement and a response give is listed once."""
    own = {message.message_id, *message_search.transaction_ids(message)}
    found = [said for _, said in in_document(reply, names)]
    for answer in _answers(viewer, message):
        answered = in_document(documents.read(viewer, answer)[0], names)
        found += (said for about_id, said in answered if about_id in own)
    once: dict[tuple[str, ...], Said] = {}
    for said in found:
        once.setdefault((said.code, said.cited, said.key_info, said.transaction_id), said)
    return sorted(once.values(), key=lambda said: (_FAULT, _WARNING, _NOTE).index(said.verdict))


def placed(events: Sequence[Said], body: Document) -> list[Said]:
    """Those that will be listed, each with its place in the text if it has one."""
    find = places.Places(body).of
    return [
        each
        if each.verdict == _NOTE
        else replace(each, place=find(each.code, each.cited, each.key_info, each.transaction_id))
        for each in events[:MAX_LISTED]
    ]


def as_html(
    events: Sequence[Said], *, excerpts: Sequence[str] = (), total: int = 0, has_text: bool = False
) -> str:
    """`excerpts` are of the first events' places. `total` counts those that are left out too."""
    shown = events[:MAX_LISTED]
    unlisted = max(total, len(events)) - len(shown)
    context = {
        "events": [(e, excerpts[n] if n < len(excerpts) else "") for n, e in enumerate(shown)],
        "has_text": has_text,
        "unlisted": f"{unlisted:,}" if unlisted else "",
    }
    return render_to_string("console/messages/events.html", context)
