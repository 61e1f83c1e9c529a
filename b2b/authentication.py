"""Who is calling: a participant, by its API key."""

import base64

from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from b2b import keys
from registry.access import Caller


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
        owner = keys.owner(key.strip())
        if not owner or (claimed is not None and claimed.upper() != owner):
            raise AuthenticationFailed("The key is unknown, revoked or another participant's")
        return Caller(owner), None

    def authenticate_header(self, request: Request) -> str:
        return 'Basic realm="Open MSATS"'
