"""The front's own answers. They need no thread and no database, so they can always be given."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from django.conf import settings

from b2b.asexml import envelope
from b2b.asexml.events import Code, fatal
from b2b.transports.http.urls import is_hub_path

_RETRY_SECONDS = 5
_EVENT_CODES = {413: Code.TOO_BIG, 503: Code.UNAVAILABLE}

# Each is told the path, the status and the seconds taken, since no middleware sees these answers.
observers: list[Callable[[str, int, float], None]] = []


@dataclass
class Refusal(Exception):
    status: int
    explanation: str

    def written_for(self, path: str) -> tuple[dict[str, str], bytes]:
        """Its headers and content, in the form that this path's callers read."""
        if is_hub_path(path):
            event = fatal(_EVENT_CODES.get(self.status, Code.DATA_MISSING), self.explanation)
            content = envelope.write_event(event, release=settings.HUB_DEFAULT_RELEASE)
            content_type = "application/xml"
        elif path.startswith("/api/"):
            content = json.dumps({"detail": f"{self.explanation}."}).encode()
            content_type = "application/json"
        else:
            content, content_type = f"{self.explanation}.".encode(), "text/plain"
        headers = {"content-type": content_type, "content-length": str(len(content))}
        if self.status == 503:
            headers["retry-after"] = str(_RETRY_SECONDS)
        return headers, content
