"""What every view shares: the caller, checked parameters, paging and errors."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from datetime import date, datetime
from typing import Any

from django.conf import settings
from django.db import DataError, InterfaceError, OperationalError
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponsePermanentRedirect,
    JsonResponse,
    StreamingHttpResponse,
)
from django.urls import resolve
from django.utils.functional import cached_property
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.types import OpenApiTypes
from rest_framework import exceptions, serializers, views
from rest_framework.generics import GenericAPIView
from rest_framework.pagination import CursorPagination
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from registry.access import Caller
from registry.api import request_limits
from registry.core import audit, clock, waits
from registry.core.audit import Entry
from registry.core.errors import Refused
from registry.core.files.csv_writer import Document, Download, Sheet, zipped

MAX_PAGE_SIZE = 1000
CSV = {(200, "text/csv"): OpenApiTypes.BINARY}


class Instant(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> datetime:
        # An unescaped + in a URL arrives as a space.
        text = str(value)
        with suppress(OverflowError):
            instant = super().to_internal_value(text[:11] + text[11:].replace(" ", "+"))
            if 1970 <= instant.year <= 2999:
                return instant
        raise serializers.ValidationError("The year must be from 1970 to 2999.")


class Day(serializers.DateField):
    def to_internal_value(self, value: Any) -> date:
        if not 1998 <= (day := super().to_internal_value(value)).year <= 2999:
            raise serializers.ValidationError("The year must be from 1998 to 2999.")
        return day


class Json(JSONParser):
    def parse(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().parse(*args, **kwargs)
        except RecursionError:
            raise exceptions.ParseError("The JSON is nested too deeply.") from None


class NoQuery(serializers.Serializer):
    pass


class AsAtQuery(serializers.Serializer):
    as_at = Instant(
        required=False, help_text="Answer from what was known then. The default is now."
    )


class OnQuery(AsAtQuery):
    on = serializers.DateField(
        required=False, help_text="The day asked about. The default is today."
    )


class Pages(CursorPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = MAX_PAGE_SIZE

    def get_ordering(self, request: Request, queryset: Any, view: Any) -> tuple[str, ...]:
        return (view.order_by,)

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> Any:
        try:
            return super().paginate_queryset(queryset, request, view)
        except (ValueError, DataError):
            raise exceptions.NotFound(self.invalid_cursor_message) from None


class View(GenericAPIView):
    query_class: type[serializers.Serializer] = NoQuery
    parser_classes = (Json,)
    filterset_class: Any = None
    pagination_class: Any = None
    order_by = "id"
    query: dict[str, Any]

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        query = self.query_class(data=request.query_params.dict())
        known = {*query.fields, *getattr(self.filterset_class, "base_filters", ())}
        known |= {"cursor", "page_size"} if self.pagination_class else set()
        # A misspelt `as_at` would otherwise get a plausible answer to another question.
        if unknown := sorted(request.query_params.keys() - known):
            takes = f"Not a parameter. This takes: {', '.join(sorted(known)) or 'none'}."
            raise exceptions.ValidationError({name[:40]: [takes] for name in unknown[:10]})
        query.is_valid(raise_exception=True)
        self.query = query.validated_data
        if asked := self.query.get("as_at"):
            # Before any query, so that the view sees the writes that it waited for.
            clock.fix_instant(asked)
        if request.method in ("POST", "PUT", "PATCH") and not request.META.get("CONTENT_LENGTH"):
            # The REST framework takes a body with no length for an empty one.
            body = request_limits.read_body(request._request, settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
            request._request._body, request.META["CONTENT_LENGTH"] = body, str(len(body))

    @property
    def caller(self) -> Caller:
        caller: Any = self.request.user
        assert isinstance(caller, Caller)
        return caller

    def require_operator(self) -> None:
        if not self.caller.is_operator:
            raise exceptions.PermissionDenied("Only the operator may do this.")

    def recording(self) -> AbstractContextManager[Entry]:
        return audit.recording(actor=self.caller.participant_id, channel="API")

    def body(self, kind: type[serializers.BaseSerializer]) -> dict[str, Any]:
        """The request's JSON. A misspelt field is refused, since it would be left out unseen."""
        asked: Any = kind(data=self.request.data)
        asked.is_valid(raise_exception=True)
        if unknown := sorted(set(self.request.data) - asked.fields.keys()):
            raise exceptions.ValidationError({name[:40]: ["Not a field."] for name in unknown[:10]})
        return dict(asked.validated_data)

    # Django's, since before Python 3.12 the library's has one lock for every request.
    @cached_property
    def day(self) -> date:
        return self.query.get("on") or clock.today()

    @cached_property
    def as_at(self) -> datetime:
        """One instant for all of a request's queries, so that they agree."""
        return self.query.get("as_at") or clock.latest()


class FileView(View):
    """The path says which form is wanted, whatever the Accept header does."""

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)


def download(file: Sheet | str, files: Iterable[Download] = ()) -> StreamingHttpResponse:
    """A CSV file, or a zip of this name that holds several."""
    if isinstance(file, Sheet):
        return download_document(file, "text/csv; charset=utf-8")
    return download_document(Document(file, zipped(files)), "application/zip")


def download_document(file: Download, content_type: str) -> StreamingHttpResponse:
    return StreamingHttpResponse(
        filter(None, file.chunks()),
        content_type,
        headers={"Content-Disposition": f'attachment; filename="{file.name}"'},
    )


def handle_exception(error: Exception, context: Any) -> Response | None:
    if isinstance(error, Refused):
        return Response({"detail": str(error)}, 400)
    if isinstance(error, request_limits.EXCEEDED):
        status, explanation = request_limits.explain(error)
        return Response({"detail": explanation}, status)
    if waits.is_busy(error):
        return Response({"detail": waits.explain(error)}, 503, headers={"Retry-After": "5"})
    if isinstance(error, OperationalError | InterfaceError):
        return Response(
            {"detail": "The database is unavailable."}, 503, headers={"Retry-After": "5"}
        )
    # What is hidden must answer exactly like what does not exist.
    return views.exception_handler(
        exceptions.NotFound() if isinstance(error, Http404) else error, context
    )


@csrf_exempt
def unknown(request: HttpRequest) -> HttpResponse:
    """A JSON 404 for a path that is no route, unless it lacks only its closing slash."""
    if not request.path.endswith("/") and resolve(f"{request.path_info}/").func is not unknown:
        return HttpResponsePermanentRedirect(request.get_full_path(True), preserve_request=True)
    return JsonResponse({"detail": "Not found."}, status=404)


class KeyScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "b2b.gateways.authentication.KeyAuthentication"
    name = "key"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "A key from `msats apikey`."}
