"""What every hub route shares: the caller, the size limit, and answers that a gateway can parse."""

import logging
import re
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet
from django.http import HttpResponse
from rest_framework import exceptions
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.request import Request
from rest_framework.views import APIView

from b2b.asexml import envelope, groups
from b2b.asexml.events import Code, Event, fatal, first_in
from b2b.gateways import gateway_rows
from b2b.inbound import receiver
from b2b.inbound.message_checks import CONTEXT_FORM, Context
from b2b.models import Message, QueueItem
from b2b.outbound import queues
from b2b.reports import hub_reports
from b2b.transports.sync.relayed_message import NotRelayed, RelayedMessage
from registry.api import request_limits
from registry.core import clock, waits
from registry.core.errors import quoted

logger = logging.getLogger(__name__)

_EVENT_CODES = {
    400: Code.DATA_MISSING,
    404: Code.NOT_FOUND,
    413: Code.TOO_BIG,
    429: Code.UNAVAILABLE,
}


class TooBig(exceptions.APIException):
    status_code = 413


class AlwaysXml(BaseContentNegotiation):
    """Gateways send all sorts of Accept headers, and get XML whichever it is."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class HubView(APIView):
    content_negotiation_class = AlwaysXml
    # The hub's contract is aseXML, which OpenAPI cannot describe.
    schema = None
    content_type = "application/xml"
    service = ""
    participant_id = ""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method not in self.allowed_methods:
            raise exceptions.MethodNotAllowed(str(request.method))
        self.participant_id = getattr(request.user, "participant_id", "")
        claimed = self.claimed_participant()
        if claimed is not None and claimed.upper() != self.participant_id:
            raise exceptions.PermissionDenied(
                f"The key is {self.participant_id}'s, not {quoted(claimed)}'s"
            )

    def claimed_participant(self) -> str | None:
        """Who the request says it is from, where its API asks for that."""
        if self.request.method == "POST":
            return None
        return self.parameter("initiatingParticipantID", required=True)

    def header(self, name: str) -> str:
        if value := self.request.headers.get(name, "").strip():
            return value
        raise exceptions.ParseError(f"The header {name} is missing")

    def parameter(self, name: str, *, required: bool = False) -> str:
        value = self.request.query_params.get(name, "").strip()
        if required and not value:
            raise exceptions.ParseError(f"The parameter {name} is missing")
        if not re.fullmatch(r"[ -~]{0,100}", value):
            raise exceptions.ParseError(f"The parameter {name} must be up to 100 ASCII characters")
        return value

    def context(self) -> Context:
        if context := Context.parse(self.header("messageContextID")):
            return context
        raise exceptions.ParseError(f"messageContextID must be {CONTEXT_FORM}")

    def body(self, context: Context) -> bytes:
        try:
            return request_limits.read_body(self.request._request, context.max_bytes)
        except RequestDataTooBig:
            raise TooBig(context.too_big.explanation) from None

    def xml(self, content: bytes, status: int = 200, **headers: str) -> HttpResponse:
        return HttpResponse(content, self.content_type, status=status, headers=headers)

    def submit(self) -> HttpResponse:
        context = self.context()
        message = receiver.receive(
            sender=self.participant_id,
            context=context,
            body=self.body(context),
            transport=self.service,
        )
        reply = bytes(message.reply)
        if message.kind == Message.Kind.MESSAGE_ACK and reply:
            event = first_in(reply)
            if event.code == Code.UNKNOWN_INITIATING_ID:
                return self.refuse(404, event)
        return self.xml(reply, messageContextID=context.id)

    def queue_filters(self) -> dict[str, str]:
        names = ("transactionGroup", "priority", "messageContextID")
        return {name: self.parameter(name) for name in names}

    def queue(self) -> QuerySet[QueueItem]:
        """The caller's queue, narrowed by the filters that were given."""
        asked = self.queue_filters()
        items = queues.waiting(self.participant_id, self.service)
        if group := asked["transactionGroup"].upper():
            if group not in groups.GROUPS:
                raise exceptions.ParseError(f"{quoted(group)} is not a transaction group")
            items = items.filter(message__group=group)
        if priority := asked["priority"].capitalize():
            if priority not in envelope.PRIORITIES:
                raise exceptions.ParseError(f"{quoted(priority)} is not High, Medium or Low")
            items = items.filter(message__priority=priority)
        if context_id := asked["messageContextID"]:
            items = items.filter(context_id__iexact=context_id)
        return items

    def list_queue(self) -> HttpResponse:
        report = hub_reports.queue(self.queue()[: hub_reports.MAX_LISTED], self.queue_filters())
        return self.xml(hub_reports.answer(self.participant_id, "HMGT", report))

    def pull_oldest(self) -> HttpResponse:
        if not (item := self.queue().first()):
            raise exceptions.NotFound("No such message is in your queue")
        queues.mark_sent(item, clock.now())
        delivery = RelayedMessage.of_archived(item.message)
        if not delivery.attachments:
            return self.xml(delivery.xml, messageContextID=item.context_id)
        headers = {"messageContextID": item.context_id}
        return HttpResponse(delivery.content, delivery.content_type, headers=headers)

    def refuse(self, status: int, event: Event, **headers: str) -> HttpResponse:
        release = gateway_rows.release(gateway_rows.find(self.participant_id))
        return self.xml(envelope.write_event(event, release=release), status, **headers)

    def handle_exception(self, exc: Exception) -> Any:
        try:
            return self._error_response(exc)
        # From the view, or from finding the release in which to refuse.
        except (OperationalError, InterfaceError, waits.Busy) as error:
            why = "The database is unavailable; try again"
            if waits.is_busy(error):
                why = waits.explain(error)
            else:
                logger.error("The database is unavailable: %s", type(error.__cause__).__name__)
            event = fatal(Code.DATABASE_ERROR, why)
            content = envelope.write_event(event, release=settings.HUB_DEFAULT_RELEASE)
            return self.xml(content, 503, **{"Retry-After": "5"})

    def _error_response(self, exc: Exception) -> HttpResponse:
        if isinstance(exc, NotRelayed):
            return self.refuse(exc.status, exc.event)
        if isinstance(exc, request_limits.EXCEEDED):
            status, explanation = request_limits.explain(exc)
            return self.refuse(status, fatal(Code.TOO_BIG, explanation))
        if not isinstance(exc, exceptions.APIException):
            raise exc
        headers = {}
        if exc.status_code == 401:
            headers["WWW-Authenticate"] = self.get_authenticate_header(self.request) or ""
        if wait := getattr(exc, "wait", None):
            headers["Retry-After"] = str(wait)
        event = fatal(_EVENT_CODES.get(exc.status_code, Code.UNEXPECTED), str(exc.detail))
        return self.refuse(exc.status_code, event, **headers)


class Unknown(HubView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        raise exceptions.NotFound("The hub has no such operation")
