"""Rate limits for keys. A process counts for itself, so that counting costs no query."""

import math
import threading
import time
from typing import Any

from django.conf import settings
from rest_framework.exceptions import Throttled
from rest_framework.throttling import BaseThrottle

from b2b.gateways import api_keys, gateway_rows

_lock = threading.Lock()
# Each participant's allowance left, and when that was.
_buckets: dict[str, tuple[float, float]] = {}

BAD_KEYS_PER_MINUTE = 120
_MAX_ADDRESSES = 100_000
# The same, of each address's bad keys.
_bad: dict[str, tuple[float, float]] = {}
# The owner of each key that worked when it was last used, by its digest.
_have_worked: dict[str, str] = {}


def _spend_allowance(
    buckets: dict[str, tuple[float, float]], name: str, per_minute: int, *, cost: int = 1
) -> int:
    """Returns the seconds to wait, or 0 if the request is allowed.

    This is a token bucket: a whole minute's allowance may come at once, and it refills steadily.
    """
    with _lock:
        now = time.monotonic()
        left, then = buckets.get(name, (per_minute, now))
        left = min(per_minute, left + (now - then) * per_minute / 60)
        buckets[name] = (left - cost if left >= 1 else left, now)
    return 0 if left >= 1 else math.ceil((1 - left) * 60 / per_minute)


def seconds_to_wait(participant_id: str) -> int:
    """Count a participant's request."""
    per_minute = gateway_rows.find(participant_id).requests_per_minute
    return _spend_allowance(
        _buckets, participant_id, per_minute or settings.HUB_REQUESTS_PER_MINUTE
    )


def owner(key: str, *, address: str) -> str | None:
    """Whose key it is. Raises Throttled, unlooked at, if the address has sent too many bad ones.

    A key that has worked is always looked at, so that a neighbour cannot lock a gateway out.
    """
    digest = api_keys.digest(key)
    is_suspect = address in _bad and digest not in _have_worked
    if is_suspect and (seconds := _spend_allowance(_bad, address, BAD_KEYS_PER_MINUTE, cost=0)):
        raise Throttled(seconds, "Too many bad keys have come from this address.")
    if found := api_keys.owner(key):
        _have_worked[digest] = found
    else:
        _have_worked.pop(digest, None)
        if len(_bad) >= _MAX_ADDRESSES:
            _bad.clear()
        _spend_allowance(_bad, address, BAD_KEYS_PER_MINUTE)
    return found


def last_owner(key: str) -> str | None:
    """Whose key it was when last used here. It costs no query, and is no proof of who calls."""
    return _have_worked.get(api_keys.digest(key))


class ParticipantThrottle(BaseThrottle):
    _seconds = 0

    def allow_request(self, request: Any, view: Any) -> bool:
        if participant_id := getattr(request.user, "participant_id", ""):
            self._seconds = seconds_to_wait(participant_id)
        return not self._seconds

    def wait(self) -> float:
        return self._seconds
