"""The routes for messages between participants, and the hub's own management API."""

from django.db import transaction
from django.db.models import Q
from django.http import HttpResponse
from rest_framework import exceptions
from rest_framework.request import Request

from b2b.gateways import gateway_rows
from b2b.models import Message, Service
from b2b.outbound import flow_control
from b2b.reports import hub_reports
from b2b.transports.http.base import HubView
from b2b.transports.sync import sync_relay
from b2b.transports.sync.relayed_message import RelayedMessage
from registry.core import clock


class B2bView(HubView):
    service = Service.B2B
    http_method_names = ["get"]


class Submit(B2bView):
    http_method_names = ["post"]

    def post(self, request: Request) -> HttpResponse:
        return self.submit()


class PulledAcknowledgements(Submit):
    http_method_names = ["post", "delete"]

    @transaction.atomic
    def delete(self, request: Request) -> HttpResponse:
        """Removes the oldest. A transaction acknowledgement must have been pulled first."""
        self.parameter("messageContextID", required=True)
        gateway = gateway_rows.lock(self.participant_id)[self.participant_id]
        pulled = Q(message__kind=Message.Kind.TRANSACTION_ACK, sent_at__isnull=False)
        item = self.queue().filter(Q(message__kind=Message.Kind.MESSAGE_ACK) | pulled).first()
        if not item:
            raise exceptions.NotFound("No such acknowledgement is in your queue")
        item.done_at = clock.now()
        item.save(update_fields=["done_at"])
        flow_control.review(gateway, item.done_at)
        return self.xml(b"")


class Listing(B2bView):
    def get(self, request: Request) -> HttpResponse:
        return self.list_queue()


class Queues(B2bView):
    def get(self, request: Request) -> HttpResponse:
        if not (wanted := self.parameter("maxResults")):
            return self.list_queue()
        if not wanted.isdecimal() or not int(wanted):
            raise exceptions.ParseError("maxResults must be a whole number above 0")
        return self.pull_oldest()


class Sync(B2bView):
    http_method_names = ["post"]
    takes_attachments = False

    def post(self, request: Request) -> HttpResponse:
        context, content_type = self.context(), request.headers.get("Content-Type", "")
        if self.takes_attachments and context.group != "PTPE":
            raise exceptions.ParseError("This API carries only the group PTPE")
        body = self.body(context)
        is_multipart = self.takes_attachments and content_type.lower().startswith("multipart/")
        relayed = (
            RelayedMessage.of_multipart(body, content_type)
            if is_multipart
            else RelayedMessage.of_xml(body)
        )
        answer = sync_relay.relay(sender=self.participant_id, context=context, relayed=relayed)
        return self.xml(answer, messageContextID=context.id)


class ManagementView(B2bView):
    def claimed_participant(self) -> str | None:
        return self.parameter("initiatingParticipantID") or None


class Ping(ManagementView):
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(b"pong", "text/plain")


class Alerts(ManagementView):
    def get(self, request: Request) -> HttpResponse:
        asked = {name: self.parameter(name) for name in ("alertType", "queryParticipantID")}
        if asked["alertType"] not in ("", flow_control.ALERT_TYPE):
            raise exceptions.ParseError(f"The only alertType is {flow_control.ALERT_TYPE}")
        return self.xml(hub_reports.answer(self.participant_id, "HMGT", hub_reports.stops(asked)))
