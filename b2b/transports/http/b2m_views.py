"""The routes for messages between a participant and the operator."""

from django.http import HttpResponse
from rest_framework import exceptions
from rest_framework.request import Request

from b2b import handlers
from b2b.asexml import envelope
from b2b.models import Service
from b2b.reports import hub_reports
from b2b.transports.http.base import HubView


class B2mView(HubView):
    service = Service.B2M
    http_method_names = ["get"]

    def claimed_participant(self) -> str | None:
        if self.header("X-market").upper() != envelope.MARKET:
            raise exceptions.ParseError("The header X-market must be NEM")
        return self.header("X-initiatingParticipantID")


class Submit(B2mView):
    http_method_names = ["post"]

    def post(self, request: Request) -> HttpResponse:
        return self.submit()


class QueueMetaData(B2mView):
    def get(self, request: Request) -> HttpResponse:
        return self.list_queue()


class Messages(B2mView):
    def get(self, request: Request) -> HttpResponse:
        self.parameter("messageContextID", required=True)
        return self.pull_oldest()


class Sync(B2mView):
    name_field = "name"

    def get(self, request: Request, operation: str, **_: str) -> HttpResponse:
        query = next(
            (q for q in handlers.sync_operations if getattr(q, self.name_field) == operation), None
        )
        if not query:
            raise exceptions.NotFound("The hub has no such operation")
        transaction_id = self.parameter("transactionId", required=True)
        if len(transaction_id) > 36:
            raise exceptions.ParseError("transactionId has at most 36 characters")
        # Clients send the parameters that they do not use as empty ones.
        given = request.query_params.dict().items()
        asked = {name.lower(): value.strip() for name, value in given if value.strip()}
        if not all(len(value) <= 200 and value.isprintable() for value in asked.values()):
            raise exceptions.ParseError("A parameter has at most 200 characters, all printable")
        payload = query.answer(self.participant_id, asked)
        return self.xml(
            hub_reports.answer(self.participant_id, query.group, payload, transaction_id)
        )


class OlderSync(Sync):
    """/msats/ws/, which names the participant in its path."""

    name_field = "older_name"
    content_type = "text/xml"

    def claimed_participant(self) -> str | None:
        return str(self.kwargs["participant"])
