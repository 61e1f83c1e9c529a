"""Tables of NMIs, requests, messages and statements."""

from collections.abc import Iterable

from msats.billing.models import Statement
from msats.console.change_requests import listing as request_listing
from msats.console.messages import listing as message_listing
from msats.console.pages.base import Viewer
from msats.console.pages.money import statement

visible_requests = request_listing.visible
requests = request_listing.table
messages = message_listing.table


def statements(viewer: Viewer, rows: Iterable[Statement], empty: str = "None.") -> str:
    return statement.table(viewer, rows, empty)
