"""The B2M pull API: a participant posts its messages and collects ours."""

import logging
from typing import Any

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.http import HttpResponse
from django.urls import path, re_path
from rest_framework import exceptions
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.views import APIView

from b2b import envelope, outbox, receiving
from b2b.authentication import KeyAuthentication
from b2b.checks import Context
from b2b.events import Code, fatal
from registry.access import Caller
from registry.problems import quoted

logger = logging.getLogger(__name__)

_CONTEXT_FORM = (
    "the group in lower case, h, m or l, _, the sender, _, then up to 18 letters, digits or "
    "underscores, as in catsm_retaila_0001"
)


class TooBig(exceptions.APIException):
    status_code = 413


_EVENT_CODES = {400: Code.DATA_MISSING, 404: Code.NOT_FOUND, 413: Code.TOO_BIG}


def _xml(content: bytes, status: int = 200, **headers: str) -> HttpResponse:
    return HttpResponse(content, "application/xml", status=status, headers=headers)


class AlwaysXml(BaseContentNegotiation):
    """Gateways send all sorts of Accept headers, and get XML whichever it is."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class HubView(APIView):
    authentication_classes = [KeyAuthentication]
    permission_classes = [IsAuthenticated]
    content_negotiation_class = AlwaysXml
    # The hub's contract is aseXML, which OpenAPI cannot describe.
    schema = None
    participant_id = ""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method not in self.allowed_methods:
            raise exceptions.MethodNotAllowed(str(request.method))
        caller: Any = request.user
        assert isinstance(caller, Caller)
        self.participant_id = caller.participant_id
        if self.header("X-market").upper() != envelope.MARKET:
            raise exceptions.ParseError("The header X-market must be NEM")
        if self.header("X-initiatingParticipantID").upper() != self.participant_id:
            raise exceptions.PermissionDenied(
                f"X-initiatingParticipantID must be {self.participant_id}, whose key this is"
            )

    def header(self, name: str) -> str:
        if value := self.request.headers.get(name, "").strip():
            return value
        raise exceptions.ParseError(f"The header {name} is missing")

    def handle_exception(self, exc: Exception) -> Any:
        """Answer with a bare aseXML event, which a gateway can parse."""
        if isinstance(exc, OperationalError | InterfaceError):
            logger.error("The database is unavailable: %s", exc)
            event = fatal(Code.DATABASE_ERROR, "The database is unavailable; try again")
            content = envelope.write_event(event, release=settings.HUB_DEFAULT_RELEASE)
            return _xml(content, 503, **{"Retry-After": "5"})
        if not isinstance(exc, exceptions.APIException):
            raise exc
        event = fatal(_EVENT_CODES.get(exc.status_code, Code.UNEXPECTED), str(exc.detail))
        content = envelope.write_event(event, release=outbox.release_for(self.participant_id))
        response = _xml(content, exc.status_code)
        if exc.status_code == 401:
            response["WWW-Authenticate"] = self.get_authenticate_header(self.request) or ""
        return response


class Submit(HubView):
    http_method_names = ["post"]

    def post(self, request: Request) -> HttpResponse:
        context = Context.parse(self.header("messageContextID"))
        if not context:
            raise exceptions.ParseError(f"messageContextID must be {_CONTEXT_FORM}")
        body = _read_body(request, context)
        try:
            reply = receiving.receive(sender=self.participant_id, context=context, body=body)
        except receiving.UnknownMessage as error:
            raise exceptions.NotFound(str(error)) from error
        return _xml(reply, messageContextID=context.id)


def _read_body(request: Request, context: Context) -> bytes:
    limit, length = context.max_bytes, request.META.get("CONTENT_LENGTH")
    too_big = TooBig(f"A {context.group} message may have at most {limit:,} bytes")
    if length and int(length) > limit:
        raise too_big
    # Django reads nothing of a chunked body, which has no length.
    chunked = not length and "Transfer-Encoding" in request.headers
    stream = request.META["wsgi.input"] if chunked else request._request
    body = bytearray()
    while chunk := stream.read(65536):
        body += chunk
        if len(body) > limit:
            raise too_big
    return bytes(body)


class QueueMetaData(HubView):
    http_method_names = ["get"]

    def get(self, request: Request) -> HttpResponse:
        group = request.query_params.get("transactionGroup", "").upper()
        if group and group not in envelope.GROUPS:
            raise exceptions.ParseError(f"{quoted(group)} is not a transaction group")
        return _xml(outbox.queue_report(self.participant_id, group))


class Messages(HubView):
    http_method_names = ["get"]

    def get(self, request: Request) -> HttpResponse:
        wanted = request.query_params.get("messageContextID")
        if not wanted:
            raise exceptions.ParseError("The parameter messageContextID is missing")
        queue = outbox.queued(self.participant_id)
        message = Context.parse(wanted) and queue.filter(context_id=wanted.lower()).first()
        if not message:
            raise exceptions.NotFound(f"No message {quoted(wanted)} is in your queue")
        return _xml(bytes(message.body), messageContextID=message.context_id)


class Unknown(HubView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        raise exceptions.NotFound("The pull API has no such operation")


urlpatterns = [
    path("submitMessages", Submit.as_view()),
    path("submitMessageAcknowledgements", Submit.as_view()),
    path("getQueueMetaData", QueueMetaData.as_view()),
    path("getMessages", Messages.as_view()),
    re_path("", Unknown.as_view()),
]
