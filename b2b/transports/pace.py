"""How fast a client must send a body, over HTTP or FTP."""

import time

from django.conf import settings

MIN_BYTES_A_SECOND = 8 * 1024
# A reader's progress shows only as the network's buffers empty, which may be megabytes at a time.
_READERS_ALLOWANCE = 10


class Pace:
    """Each byte earns the sender time, but it never has more than CLIENT_SECONDS in hand.

    So an upload of any size may take as long as it needs on a slow line, while one that goes quiet,
    or trickles, runs out of time.
    """

    def __init__(self) -> None:
        self._deadline = time.monotonic() + settings.CLIENT_SECONDS

    def note(self, byte_count: int) -> None:
        earned = self._deadline + byte_count / MIN_BYTES_A_SECOND
        self._deadline = min(earned, time.monotonic() + settings.CLIENT_SECONDS)

    def seconds_left(self) -> float:
        return float(self._deadline - time.monotonic())


def explanation() -> str:
    return (
        f"The upload did not come in time, and nothing was stored. It may pause for "
        f"{settings.CLIENT_SECONDS} seconds, and must average {MIN_BYTES_A_SECOND:,} bytes a second"
    )


def reader_seconds() -> int:
    """How long a client may take nothing of a download."""
    return int(_READERS_ALLOWANCE * settings.CLIENT_SECONDS)
