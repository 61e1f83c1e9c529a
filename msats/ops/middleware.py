"""What happens to every request, outermost. It makes no query."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.exceptions import TooManyFilesSent
from django.http import HttpRequest, HttpResponse, UnreadablePostError

from msats.ops import logins, metrics
from registry.api import request_limits
from registry.core import jobs, waits

logger = logging.getLogger(__name__)


class Edge:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        if settings.PUBLIC_URL and (forwarded := request.META.get("HTTP_X_FORWARDED_FOR")):
            # Our proxy wrote the last address. The caller may have written the others.
            request.META["REMOTE_ADDR"] = forwarded.rpartition(",")[2].strip()
        response = self._get_response(request)
        if request.META.get(logins.REFUSED):
            logger.warning("Too many failed logins", extra={"address": request.META["REMOTE_ADDR"]})
            seconds = int(logins.WINDOW.total_seconds())
            text = f"Too many failed logins. Try again in {seconds // 60} minutes."
            response = _later(429, text, seconds)
        if response.status_code == 503 and response.has_header("Retry-After"):
            # Django would log each as an error, and a client may retry for all of a long load.
            response._has_been_logged = True  # type: ignore[attr-defined]
        metrics.count(request.path_info, response.status_code, time.perf_counter() - started)
        return response

    def process_view(self, request: HttpRequest, view: Any, *_: Any) -> HttpResponse | None:
        """Read a page's form before the CSRF check does, which would not say what is wrong."""
        # The hub and the API read their own bodies, and refuse in their own forms.
        if request.method != "POST" or getattr(view, "csrf_exempt", False):
            return None
        if request_limits.is_chunked(request):
            return HttpResponse("Send the form with a Content-Length.", "text/plain", 411)
        try:
            # One that is cut off is left to the CSRF check.
            with suppress(UnreadablePostError):
                request.POST  # noqa: B018
        except request_limits.EXCEEDED as error:
            # A browser shows no answer until it has sent everything.
            while isinstance(error, TooManyFilesSent) and request.read(65536):
                pass
            return _over_limit(error)
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, request_limits.EXCEEDED):
            return _over_limit(error)
        if waits.is_busy(error):
            return _later(503, waits.explain(error), 5)
        if not jobs.is_outage(error):
            return None
        return _later(503, "The database is unavailable; try again.", 5)


def _over_limit(error: Exception) -> HttpResponse:
    status, explanation = request_limits.explain(error)
    return HttpResponse(explanation, "text/plain", status)


def _later(status: int, text: str, seconds: int) -> HttpResponse:
    return HttpResponse(text, "text/plain", status, headers={"Retry-After": str(seconds)})
