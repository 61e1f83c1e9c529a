"""Each participant's rate limit. A process counts for itself, so that a refusal costs no write."""

import math
import threading
import time
from typing import Any

from django.conf import settings
from rest_framework.throttling import BaseThrottle

from b2b import gateways

_lock = threading.Lock()
# Each participant's allowance left, and when that was.
_buckets: dict[str, tuple[float, float]] = {}


def seconds_to_wait(participant_id: str) -> int:
    """Count a request. A whole minute's allowance may come at once, and it refills steadily."""
    per_minute = (
        gateways.find(participant_id).requests_per_minute or settings.HUB_REQUESTS_PER_MINUTE
    )
    with _lock:
        now = time.monotonic()
        left, then = _buckets.get(participant_id, (per_minute, now))
        left = min(per_minute, left + (now - then) * per_minute / 60)
        _buckets[participant_id] = (left - 1 if left >= 1 else left, now)
    return 0 if left >= 1 else math.ceil((1 - left) * 60 / per_minute)


class ParticipantThrottle(BaseThrottle):
    _seconds = 0

    def allow_request(self, request: Any, view: Any) -> bool:
        if participant_id := getattr(request.user, "participant_id", ""):
            self._seconds = seconds_to_wait(participant_id)
        return not self._seconds

    def wait(self) -> float:
        return self._seconds
