"""Posts to a participant. The address is always one that an administrator set."""

import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import httpx

from b2b.models import Gateway

XML = "application/xml"
_TIMEOUT = httpx.Timeout(15, connect=5)
_DEADLINE_SECONDS = 30
# Statuses that say "not now", as a proxy does in front of a gateway that is down.
_UNAVAILABLE_STATUSES = (408, 429, 502, 503, 504)


class CallFailed(Exception):
    def __init__(self, reason: str, *, is_refusal: bool, answer: bytes = b"") -> None:
        super().__init__(reason)
        # The body of a refusal, which may be an acknowledgement that rejects the message.
        self.answer = answer
        # The gateway was there and said no, rather than being out of reach.
        self.is_refusal = is_refusal


@dataclass(frozen=True)
class GatewayCall:
    gateway: Gateway
    url: str
    context_id: str
    max_bytes: int

    def post(self, operation: str, body: bytes, content_type: str = XML) -> bytes:
        """Returns the response's body. It follows no redirect, and uses no proxy."""
        # Uncompressed, so that the limit on the response bounds our memory.
        headers = {"Content-Type": content_type, "Accept": XML, "Accept-Encoding": "identity"}
        headers["messageContextID"] = self.context_id
        if self.gateway.push_key:
            headers["x-eHub-APIKey"] = self.gateway.push_key
        url, deadline = f"{self.url.rstrip('/')}/{operation}", time.monotonic() + _DEADLINE_SECONDS
        try:
            with (
                httpx.Client(timeout=_TIMEOUT, trust_env=False, verify=_tls_context()) as client,
                client.stream("POST", url, content=body, headers=headers) as response,
            ):
                if response.is_success:
                    return self._read(response, deadline)
                is_refusal, answer = response.status_code not in _UNAVAILABLE_STATUSES, b""
                with suppress(CallFailed, httpx.HTTPError):
                    answer = self._read(response, deadline) if is_refusal else b""
                reason = f"It answered HTTP {response.status_code}"
                raise CallFailed(reason, is_refusal=is_refusal, answer=answer)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise CallFailed(
                f"It could not be reached: {type(error).__name__}", is_refusal=False
            ) from error

    def _read(self, response: httpx.Response, deadline: float) -> bytes:
        answer = bytearray()
        for chunk in response.iter_raw():
            answer += chunk
            if len(answer) > self.max_bytes or time.monotonic() > deadline:
                raise CallFailed("Its answer was too large or too slow", is_refusal=True)
        return bytes(answer)


@cache
def _tls_context() -> ssl.SSLContext:
    """The system's authorities, or those in SSL_CERT_FILE. Slow to load, so loaded once."""
    return ssl.create_default_context()
