"""What every view shares: the caller, checked parameters, paging and errors."""

from contextlib import suppress
from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.db import DataError, InterfaceError, OperationalError
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponsePermanentRedirect,
    JsonResponse,
)
from django.urls import resolve
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import exceptions, serializers, views
from rest_framework.generics import GenericAPIView
from rest_framework.pagination import CursorPagination
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from registry import clock
from registry.access import Caller
from registry.problems import Refused

MAX_PAGE_SIZE = 1000


class Instant(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> datetime:
        # An unescaped + in a URL arrives as a space.
        text = str(value)
        with suppress(OverflowError):
            instant = super().to_internal_value(text[:11] + text[11:].replace(" ", "+"))
            if 1970 <= instant.year <= 2999:
                return instant
        raise serializers.ValidationError("The year must be from 1970 to 2999.")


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

    @property
    def caller(self) -> Caller:
        caller: Any = self.request.user
        assert isinstance(caller, Caller)
        return caller

    @cached_property
    def day(self) -> date:
        return self.query.get("on") or clock.today()

    @cached_property
    def as_at(self) -> datetime:
        """One instant for all of a request's queries, so that they agree."""
        asked = self.query.get("as_at")
        return clock.fix_instant(asked) if asked else clock.last_stamp()


class FileView(View):
    """The path says which form is wanted, whatever the Accept header does."""

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)


def handle_exception(error: Exception, context: Any) -> Response | None:
    if isinstance(error, Refused):
        return Response({"detail": str(error)}, 400)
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
    target_class = "b2b.authentication.KeyAuthentication"
    name = "key"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "A key from `msats apikey`."}
