"""Who is calling: a participant, by its API key."""

import base64
import re

from django.conf import settings
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.request import Request

from b2b.gateways import rate_limits
from registry.access import Caller


def _common_names(request: Request) -> list[str]:
    # An escaped comma is part of a value, so cannot begin a name.
    subject = re.sub(r"\\.", "_", request.headers.get("X-Client-Subject", ""))
    return [part[3:].upper() for part in re.split("[,+]", subject) if part.startswith("CN=")]


class KeyAuthentication(BaseAuthentication):
    """Takes the key from x-eHub-APIKey, a Bearer token, or the Basic password."""

    def authenticate(self, request: Request) -> tuple[Caller, None] | None:
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        claimed = None
        if key := request.headers.get("x-eHub-APIKey"):
            pass
        elif scheme.lower() == "bearer":
            key = credentials
        elif scheme.lower() == "basic":
            try:
                claimed, _, key = base64.b64decode(credentials).decode().partition(":")
            except ValueError:
                raise AuthenticationFailed("The Basic credentials cannot be read") from None
        else:
            return None
        owner = rate_limits.owner(key.strip(), address=request.META.get("REMOTE_ADDR", ""))
        if not owner or (claimed is not None and claimed.upper() != owner):
            raise AuthenticationFailed("The key is unknown, revoked or another participant's")
        self.check_certificate(request, owner)
        return Caller(owner), None

    def check_certificate(self, request: Request, owner: str) -> None:
        """The proxy verifies a client's certificate, and passes on its subject (RFC 4514)."""
        if settings.CLIENT_CERTIFICATES and _common_names(request) != [owner]:
            raise PermissionDenied(f"This key needs a client certificate whose CN is {owner}")

    def authenticate_header(self, request: Request) -> str:
        return 'Basic realm="Open MSATS"'
