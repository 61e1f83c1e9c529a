"""What became of a message, and the requests, orders and deliveries that it has to do with."""

from collections.abc import Iterator
from functools import cached_property, reduce
from operator import or_

from django.db.models import Q, QuerySet

from b2b.archive import masking, message_search
from b2b.models import Message, QueueItem, ServiceOrder
from msats.cats.models import ChangeRequest, Status
from msats.console.change_requests import listing as request_listing
from msats.console.change_requests import words as request_words
from msats.console.messages import documents, events, listing, orders, words
from msats.console.pages import records
from msats.console.pages.base import PAGE_SIZE, Viewer
from msats.console.pages.verdicts import as_sentence
from msats.mdm.models import Delivery
from registry import names
from registry.codes import OPERATOR
from registry.core.errors import counted


class Story:
    def __init__(self, viewer: Viewer, message: Message) -> None:
        self.viewer, self.message, self.names = viewer, message, names.participants()
        self.body, self.reply = documents.read(viewer, message)
        self.verdict = listing.verdict(message)
        self.events = events.about(viewer, message, self.reply, self.names)
        self.faults = [each for each in self.events if each.is_fault]
        self.transaction_ids = message_search.transaction_ids(message)
        self.recipient = records.subject(message.recipient, self.names)

    @cached_property
    def carried(self) -> list[events.Said]:
        """Its own events, if it is an acknowledgement or a response."""
        found = (said for _, said in events.in_document(self.body, self.names))
        return sorted(found, key=lambda each: not each.is_fault)

    @cached_property
    def queued(self) -> list[QueueItem]:
        """Its deliveries, the latest first."""
        return list(self.message.deliveries.order_by("-id")[:PAGE_SIZE])

    @cached_property
    def lodged(self) -> dict[str, ChangeRequest]:
        """The requests that it lodged, by transaction ID."""
        rows = self._requests().filter(transaction__message=self.message)
        rows = rows.select_related("transaction").order_by("transaction__position")
        return {each.transaction.transaction_id: each for each in rows if each.transaction}

    @cached_property
    def requests(self) -> list[ChangeRequest]:
        """Those that it lodged, or else names."""
        texts = message_search.linked(self.message, "request")[:PAGE_SIZE]
        ids = [
            int(each) for each in texts if each.isascii() and each.isdecimal() and len(each) < 16
        ]
        return list(self.lodged.values()) or list(self._requests().filter(pk__in=ids))

    def _requests(self) -> QuerySet[ChangeRequest]:
        rows = request_listing.visible(self.viewer)
        return rows if records.may_view(self.viewer, ChangeRequest) else rows.none()

    @cached_property
    def orders(self) -> list[ServiceOrder]:
        message = self.message
        if message.group not in ("SORD", "NPNX") or not records.may_view(self.viewer, ServiceOrder):
            return []
        answered = message_search.linked(message, f"transaction {message.recipient}")
        wanted = [
            Q(initiator=message.recipient, recipient=message.sender)
            & (Q(request_transaction_id__in=answered) | Q(cancel_transaction_id__in=answered))
        ]
        for text in message_search.linked(message, "order")[:PAGE_SIZE]:
            key = dict(zip(("initiator", "recipient", "number"), text.split(" ", 2), strict=False))
            wanted += [Q(**key)] if len(key) == 3 else []
        rows = orders.visible(self.viewer).filter(reduce(or_, wanted))
        return list(rows.order_by(message_search.ARRIVAL)[:PAGE_SIZE])

    @cached_property
    def deliveries(self) -> dict[str, Delivery]:
        """The meter data that it stored, by transaction ID."""
        rows = Delivery.objects.filter(transaction__message=self.message)
        return {
            each.transaction.transaction_id: each
            for each in rows.select_related("transaction").defer("transaction__events")
            if each.transaction
        }

    def links(self) -> Iterator[tuple[str, str]]:
        """To what it is about, if that is one thing. Otherwise a panel lists them."""
        if len(self.requests) == 1:
            pk = self.requests[0].pk
            yield f"Open request {pk}", records.address(self.viewer, ChangeRequest, pk)
        if len(self.orders) == 1:
            order = self.orders[0]
            yield "Open the service order", records.address(self.viewer, ServiceOrder, order.pk)
        if len(self.deliveries) == 1:
            (delivery,) = self.deliveries.values()
            yield "See what was loaded", records.address(self.viewer, Delivery, delivery.pk)

    def sentences(self) -> list[str]:
        """What happened, and then why, or what comes next."""
        if self.verdict in (listing.WAITING, listing.STUCK):
            return self._not_applied()
        if self.verdict in (listing.REJECTED, listing.PARTIAL):
            return [self._refusal(), self._reason(), self._after_refusal()]
        told = next((each for each in self.carried if each.is_fault), None)
        warnings = sum(each.verdict.label == "Warning" for each in self.events)
        return [
            *self._acceptance(),
            f"It reports a refusal. {told.reason}" if told else "",
            f"It drew {counted(warnings, 'warning')}, given below." if warnings else "",
        ]

    def _not_applied(self) -> list[str]:
        message, failure = self.message, ""
        if message.error and self.viewer.caller.is_operator:
            # It may quote what the message says.
            error = masking.HIDDEN if self.body.is_masked else message.error[:1000]
            failure = f"The last of {counted(message.attempts, 'attempt')} failed: {error}"
        if self.verdict == listing.WAITING:
            return [
                "The hub accepted this message, and it is waiting to be applied.",
                "A sender's messages are applied in the order that they came.",
                failure,
            ]
        return [
            "The hub accepted this message, but could not apply it.",
            "The operator has been told, and can apply it again. Its sender should not resend it.",
            failure,
        ]

    def _refusal(self) -> str:
        message, count = self.message, len(self.transaction_ids)
        if message.status == "Reject":
            return "The hub rejected this message, so it had no effect."
        start = "The hub accepted this message"
        if message.transport == Message.Transport.HUB:
            start = "The market operator sent this message"
        if self.verdict == listing.REJECTED and not message.rejected_ids:
            return f"{start}, but {self.recipient} then rejected it."
        if count > 1:
            rejected = len(message.rejected_ids)
            part = "all" if rejected == count else f"{rejected:,} of" if rejected else "part of"
            return f"{start}, but {self.recipient} rejected {part} its {count:,} transactions."
        if any(each.status == Status.CANCELLED for each in self.lodged.values()):
            return f"{start}, but its change request was later cancelled."
        what = words.contents(message)
        what = what if what[:2].isupper() else what[0].lower() + what[1:]
        part = "part of " if self.verdict == listing.PARTIAL else ""
        return f"{start}, but {self.recipient} rejected {part}the {what} in it."

    def _reason(self) -> str:
        if not self.faults:
            # A response's text may have gone, but a request keeps its reasons.
            for request in self.lodged.values():
                if request.status in (Status.REJECTED, Status.CANCELLED):
                    last = request.steps.order_by("id").last()
                    return " ".join(request_words.reasons(self.viewer, request, last))
            return "No reason was given, or the archive no longer keeps it."
        others = len(self.faults) - 1
        more = f" It has {counted(others, 'other fault')}, given below." if others else ""
        return events.placed(self.faults[:1], self.body)[0].reason + more

    def _after_refusal(self) -> str:
        if self.message.transport == Message.Transport.HUB:
            return ""
        if self.message.status == "Reject":
            return "Its sender can correct it and send it again."
        if not self.message.rejected_ids and self.verdict == listing.REJECTED:
            return "Its sender can send its transactions again, in a message with a new ID."
        again = "Its sender can correct what was rejected and send that again, with new IDs."
        return f"{self._stored()} {again}" if self.deliveries else again

    def _stored(self) -> str:
        count = sum(each.versions for each in self.deliveries.values())
        return as_sentence(
            f"{counted(count, 'record')} of readings {'was' if count == 1 else 'were'} stored"
        )

    def _acceptance(self) -> list[str]:
        message = self.message
        if message.transport == Message.Transport.HUB:
            return [f"The market operator sent this message to {self.recipient}.", self._delivery()]
        if b'duplicate="Yes"' in self.reply.content and not message.transactions.exists():
            return ["The hub had its transactions already, so it had no second effect."]
        if message.kind != Message.Kind.TRANSACTIONS:
            return [self._acknowledgement(), self._delivery()]
        if message.recipient != OPERATOR:
            order = self.orders[0] if len(self.orders) == 1 else None
            state = f"The service order is now {order.status.lower()}." if order else ""
            return [f"The hub accepted this message for {self.recipient}.", self._delivery(), state]
        if len(self.lodged) == 1:
            (request,) = self.lodged.values()
            status = request.get_status_display().lower()
            return [
                f"The hub accepted this message, and lodged request {request.pk}, now {status}.",
                request_words.asked(request, self.names),
            ]
        if self.lodged:
            return [f"The hub accepted this message, and lodged {len(self.lodged):,} requests."]
        if "MeterDataNotification" in message.contents:
            nothing = "The market held all of its readings already, so nothing new was stored."
            return ["The meter data was accepted.", self._stored() if self.deliveries else nothing]
        return ["The hub accepted this message, and the market operator has acted on it."]

    def _acknowledgement(self) -> str:
        root, sender = self.body.root, records.subject(self.message.sender, self.names)
        statuses = set() if root is None else set(root.xpath("Acknowledgements/*/@status"))
        verb = "acknowledged"
        if statuses:
            verb = {"Accept": "accepted", "Reject": "rejected"}.get(
                "".join(statuses), "partly accepted"
            )
        return as_sentence(f"with this message, {sender} {verb} what {self.recipient} had sent")

    def _delivery(self) -> str:
        return as_sentence(delivery_state(self.queued[0], self.recipient)) if self.queued else ""


def delivery_state(item: QueueItem, recipient: str) -> str:
    if item.done_at:
        answers = {"Accept": "has acknowledged it", "Reject": "rejected it"}
        return f"{recipient} {answers.get(item.answer, 'has received it')}"
    if item.parked:
        return (
            f"pushing it to {recipient} failed, and the hub has stopped trying. "
            "It stays in the queue, to be pulled or delivered again"
        )
    if item.sent_at:
        return f"{recipient} has fetched it, but has not yet acknowledged it"
    if item.error:
        return f"pushing it to {recipient} has failed, and the hub will try again"
    return f"it is waiting in the queue for {recipient} to collect it"
