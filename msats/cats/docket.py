"""Gathers what happens to a batch of requests, then writes it with a fixed number of queries."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from b2b import outbox
from b2b.events import Event
from b2b.outbox import Outgoing
from msats.cats import changes, wire
from msats.cats.models import ChangeRequest, NotificationRule, Status, StatusChange
from msats.cats.rulebook import Rulebook
from registry.audit import Entry
from registry.draft import Draft
from registry.market_time import day_of
from registry.models import Nmi
from registry.problems import counted
from xsd.parsing import Element

Party = tuple[str, NotificationRule]


class Docket:
    def __init__(self, entry: Entry) -> None:
        self.entry, self.rulebook, self.draft = entry, Rulebook(), Draft()
        self._new: list[ChangeRequest] = []
        self._changed: dict[int, ChangeRequest] = {}
        self._steps: list[StatusChange] = []
        # Payloads are made last, because they need the IDs of the new requests.
        self._messages: list[tuple[str, ChangeRequest, Callable[[], Element]]] = []

    def fetch(self, requests: Iterable[ChangeRequest]) -> None:
        """Read all the standing data that these requests will need."""
        requests = list(requests)
        self.draft.fetch_families(request.nmi for request in requests)
        self.draft.fetch_participants(
            party for each in requests for party in (each.initiator, *each.new_holders.values())
        )

    def parties(self, request: ChangeRequest) -> list[Party]:
        """Everyone who may have to be told, as the draft now stands."""
        rules = self.rulebook.rows(NotificationRule, request.code, day_of(request.lodged_at))
        return [
            (holder, rule)
            for rule in rules
            for holder in changes.holders(request, self.draft, rule.role, rule.role_status)
        ]

    def move(
        self,
        request: ChangeRequest,
        status: Status,
        *,
        reasons: Sequence[Event] = (),
        parties: list[Party] | None = None,
    ) -> None:
        """Give a request a status, and tell those whom the rule rows name."""
        if not request.status:
            self._new.append(request)
        request.status = status
        self.touch(request)
        self._steps.append(
            StatusChange(
                request=request,
                status=status,
                at=self.entry.recorded_at,
                reasons=[f"{int(event.code)}: {event.explanation}" for event in reasons],
            )
        )
        for holder, rule in self.parties(request) if parties is None else parties:
            if status in rule.statuses:
                point = self.draft.on(changes.change_date(request), Nmi, request.nmi)
                make = partial(
                    wire.notification, request, status, rule.role, rule.role_status, point
                )
                self.send(holder, request, make)

    def end(self, request: ChangeRequest, status: Status, reasons: Sequence[Event]) -> None:
        """Cancel or reject a request that was accepted. A notification cannot carry the reasons."""
        self.move(request, status, reasons=reasons)
        self.respond(request, reasons)

    def touch(self, request: ChangeRequest) -> None:
        if request.pk:
            self._changed[request.pk] = request

    def respond(self, request: ChangeRequest, events: Sequence[Event]) -> None:
        self.send(request.initiator, request, partial(wire.response, request, events))

    def send(self, recipient: str, request: ChangeRequest, make: Callable[[], Element]) -> None:
        self._messages.append((recipient, request, make))

    def commit(self) -> None:
        # Old requests first, so that a cancelled transfer makes way for a new one.
        groups: dict[tuple, list[int]] = {}
        for pk, request in self._changed.items():
            groups.setdefault((request.status, request.actual_date), []).append(pk)
        for (status, actual_date), pks in groups.items():
            ChangeRequest.objects.filter(id__any=pks).update(status=status, actual_date=actual_date)
        ChangeRequest.objects.bulk_create(self._new)
        StatusChange.objects.bulk_create(self._steps)
        outbox.send(
            transactions=[
                Outgoing(
                    recipient=recipient,
                    group="CATS",
                    payload=make(),
                    release=request.release,
                    initiating_id=(
                        request.transaction.transaction_id if recipient == request.initiator else ""
                    ),
                )
                for recipient, request, make in self._messages
            ],
            at=self.entry.recorded_at,
        )
        for status, count in Counter(step.status for step in self._steps).items():
            self.entry.notes.append(f"{counted(count, 'request')} {Status(status).label.lower()}")
