"""Reads a request's body within a limit, and says which limit a request is over."""

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.http import HttpRequest
from rest_framework.exceptions import ParseError

# Left alone, Django answers each with a bare HTML 400.
EXCEEDED = (RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent)


def explain(error: Exception) -> tuple[int, str]:
    """The status and the words for one of `EXCEEDED`."""
    if isinstance(error, TooManyFieldsSent):
        count = settings.DATA_UPLOAD_MAX_NUMBER_FIELDS
        return 400, f"A request may have at most {count:,} parameters or fields."
    if isinstance(error, TooManyFilesSent):
        count = settings.DATA_UPLOAD_MAX_NUMBER_FILES
        return 413, f"A request may have at most {count:,} files. Put them in one zip."
    size = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    return 413, f"A request's body may have at most {size:,} bytes, apart from uploaded files."


def is_chunked(request: HttpRequest) -> bool:
    return not request.META.get("CONTENT_LENGTH") and "Transfer-Encoding" in request.headers


def read_body(request: HttpRequest, limit: int) -> bytes:
    """The whole body, whether or not it states its length. Raises RequestDataTooBig."""
    length = request.META.get("CONTENT_LENGTH")
    if length and int(length) > limit:
        raise RequestDataTooBig
    # Django reads nothing of a body with no length. HTTP/2 sends one without calling it chunked.
    is_unsized = is_chunked(request) or (not length and request.META.get("wsgi.input_terminated"))
    stream = request.META["wsgi.input"] if is_unsized else request
    body = bytearray()
    while chunk := stream.read(65536):
        body += chunk
        if len(body) > limit:
            raise RequestDataTooBig
    # `msats web` passes on no such body, but another WSGI server may.
    if length and len(body) < int(length):
        raise ParseError(f"The body broke off after {len(body):,} bytes; nothing was stored")
    return bytes(body)
