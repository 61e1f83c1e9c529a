"""Shares out the web server's threads among the recipients of sync messages."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from b2b.asexml.events import Code, fatal
from b2b.transports.sync.relayed_message import NotRelayed

# Half the web server's threads, so that slow recipients cannot take them all.
_SLOTS = 4
_WAIT_SECONDS = 2
_held = Counter[str]()
_changed = threading.Condition()


@contextmanager
def slot(recipient: str) -> Iterator[None]:
    """A recipient gets another slot only while it holds fewer than are free.

    So one that is slow takes two of the four, and it takes three such to fill them.
    """
    with _changed:
        if not _changed.wait_for(lambda: _held[recipient] < _SLOTS - _held.total(), _WAIT_SECONDS):
            explanation = "Too many messages are being relayed; try again"
            raise NotRelayed(503, fatal(Code.UNAVAILABLE, explanation))
        _held[recipient] += 1
    try:
        yield
    finally:
        with _changed:
            _held[recipient] -= 1
            _changed.notify_all()
