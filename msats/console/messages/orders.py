"""A service order's page, and the list of them."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from django.db.models import Q, QuerySet

from b2b.archive import message_search
from b2b.models import Message, ServiceOrder
from msats.console.messages import documents, events, listing
from msats.console.messages.fields import Fields
from msats.console.pages import logs, records
from msats.console.pages.base import PAGE_SIZE, Page, Panel, Viewer, aside, facts, found, join
from msats.console.pages.verdicts import Verdict, as_sentence, in_words
from registry import names
from registry.core import clock

Status = ServiceOrder.Status
# Each status's look, and what it means for the recipient and the initiator.
_STATES: dict[str, tuple[str, str]] = {
    Status.REQUESTED: ("waiting", "{to} has yet to accept or reject it"),
    Status.ACCEPTED: ("waiting", "{to} has accepted it, and is to report when the work is done"),
    Status.REJECTED: ("rejected", "{to} rejected it. {by} can correct it and send it again"),
    Status.CANCELLING: ("waiting", "{by} has asked to cancel it, and {to} has yet to answer"),
    Status.CANCELLED: ("neutral", "{by} cancelled it"),
    Status.COMPLETED: ("accepted", "{to} has done the work"),
    Status.PARTIALLY_COMPLETED: ("partial", "{to} has done part of the work, and closed the order"),
    Status.NOT_COMPLETED: ("rejected", "{to} closed the order without doing the work"),
}
_CLOSED = (Status.COMPLETED, Status.PARTIALLY_COMPLETED, Status.NOT_COMPLETED, Status.CANCELLED)


def visible(viewer: Viewer) -> QuerySet[ServiceOrder]:
    rows, own = ServiceOrder.objects.all(), viewer.caller.participant_id
    return rows if viewer.caller.is_operator else rows.filter(Q(initiator=own) | Q(recipient=own))


def _state(order: ServiceOrder) -> tuple[Verdict, str]:
    # A later release of aseXML may close an order with a status that we do not know.
    look, words = _STATES.get(order.status, ("neutral", "{to} has closed it"))
    return Verdict(order.status.capitalize(), look), words


def _work(order: ServiceOrder) -> str:
    work = order.type or "Work of no stated type"
    return f"{work} ({order.subtype})" if order.subtype else work


def _is_overdue(order: ServiceOrder, today: date) -> bool:
    return order.status in ServiceOrder.OPEN and order.scheduled_date < today


def table(viewer: Viewer, rows: Iterable[ServiceOrder], empty: str = "None.") -> str:
    rows, named, today = list(rows), names.participants(), clock.today()
    links = records.nmi_links(viewer, {each.nmi for each in rows})
    entries = (
        logs.LogEntry(
            _state(each)[0],
            records.link(viewer, each, _work(each)),
            each.number + (", overdue" if _is_overdue(each, today) else ""),
            links[each.nmi],
            records.between(viewer, each.initiator, each.recipient, named),
            each.scheduled_date,
        )
        for each in rows
    )
    return logs.log(["Status", "Order", "NMI", "From and to", "Scheduled"], entries, empty)


class Filter(logs.LogFilter):
    COLUMNS = {"initiator": ("party", {}), "recipient": ("party", {}), "nmi": ("q", {})}
    q = logs.search_field("NMI or order number")
    status = logs.choice_field(
        "Status", {"open": "Still open"} | {each: each.capitalize() for each in Status.values}
    )
    party = logs.choice_field("From or to")

    def rows(self) -> tuple[list[ServiceOrder], str]:
        rows, text, narrowing = visible(self.viewer), self.chosen("q"), Q()
        parties = list(filter(None, [self.chosen("party")]))
        if text.upper() in self.names:
            parties, text = [*parties, text.upper()], ""
        parties += [] if self.viewer.caller.is_operator else [self.viewer.caller.participant_id]
        if status := self.chosen("status"):
            narrowing &= Q(status__in=ServiceOrder.OPEN if status == "open" else [status])
        indexed = [rows]
        if text:
            indexed = [rows.filter(Q(number=text) | Q(nmi=text.upper()))]
        elif parties:
            party = parties.pop()
            indexed = [rows.filter(initiator=party), rows.filter(recipient=party)]
        for party in parties:
            narrowing &= Q(initiator=party) | Q(recipient=party)
        return self.newest(indexed, narrowing, is_search=bool(text))


def list_page(viewer: Viewer) -> Page:
    form = Filter(viewer)
    rows, pager = form.rows()
    empty = (
        "None yet. An order is listed once a participant sends another a ServiceOrderRequest "
        "through the hub, such as to re-energise a site."
    )
    listed = table(viewer, rows, "No order matches." if form.is_used else empty)
    note = "Work that one participant has asked another to do at a site, newest first."
    return Page("Service orders", [Panel("", join(form.above(rows), listed, pager))], note)


def page(viewer: Viewer, number: int) -> Page:
    order: ServiceOrder = found(visible(viewer).filter(pk=number).first())
    return Page(f"Service order {order.number}", list(_panels(viewer, order)), _work(order))


def _panels(viewer: Viewer, order: ServiceOrder) -> Iterator[Panel]:
    named, (verdict, state) = names.participants(), _state(order)
    by, to = (records.subject(each, named) for each in (order.initiator, order.recipient))
    messages = _messages(viewer, order) if records.may_view(viewer, Message) else []
    faults = _faults(viewer, order, named) if messages and order.status == Status.REJECTED else []
    place = f" at NMI {order.nmi}" if order.nmi else ""
    yield verdict.lead(
        as_sentence(state.format(by=by, to=to)),
        faults[0].reason if faults else "",
        f"{by} asked for {_work(order)}{place}, on {in_words(order.scheduled_date)}.",
        "That day has passed, so the order is overdue."
        if _is_overdue(order, clock.today())
        else "",
        links=[("Open the request's message", records.address(viewer, Message, order.request_id))],
    )
    if faults:
        yield Panel("Why it was rejected", events.as_html(faults))
    about = [
        ("NMI", records.nmi_links(viewer, [order.nmi])[order.nmi]),
        ("Asked by", records.party(viewer, order.initiator, named)),
        ("Asked of", records.party(viewer, order.recipient, named)),
        ("Kept informed", ", ".join(names.with_name(n, named) for n in order.notified_parties)),
        ("Scheduled for", order.scheduled_date),
        ("Requested", order.requested_at),
        ("Last changed", order.changed_at),
    ]
    yield Panel("About it", facts(about))
    if not messages:
        return
    fields = Fields(named)
    responses = [each for each in messages if "ServiceOrderResponse" in each.contents]
    if responses and order.status in _CLOSED:
        yield Panel("What was reported", _content(viewer, order, responses[-1], fields))
    yield Panel("What was asked", _content(viewer, order, order.request, fields))
    yield Panel("Its messages", listing.table(viewer, messages))


def _messages(viewer: Viewer, order: ServiceOrder) -> list[Message]:
    """The latest, oldest first. One that the hub rejected did nothing to the order."""
    ids = filter(None, (order.request_transaction_id, order.cancel_transaction_id))
    links = message_search.transaction_links(order.initiator, ids)
    links += [message_search.order_link(order), message_search.message_link(order.request)]
    rows = message_search.visible(viewer.caller).filter(tags__overlap=links, status="Accept")
    return list(rows.defer("tags").order_by(message_search.ARRIVAL.desc())[:PAGE_SIZE])[::-1]


def _faults(viewer: Viewer, order: ServiceOrder, named: Mapping[str, str]) -> list[events.Said]:
    _, reply = documents.read(viewer, order.request)
    said = events.about(viewer, order.request, reply, named)
    return [
        e for e in said if e.is_fault and e.transaction_id in ("", order.request_transaction_id)
    ]


def _content(viewer: Viewer, order: ServiceOrder, message: Message, fields: Fields) -> str:
    body, _ = documents.read(viewer, message)
    own = [
        transaction[0]
        for transaction in body.transactions.values()
        if transaction.findtext("*/*/ServiceOrderNumber") == order.number
    ]
    if not own:
        return aside("The archive no longer keeps that message's text.")
    hidden = aside("Customers' details and free text are hidden.") if body.is_masked else ""
    return join(fields.as_html(own[0] if message.pk == order.request_id else own[-1]), hidden)
