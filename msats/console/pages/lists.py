"""Tables of NMIs, requests, messages and statements."""

from collections.abc import Iterable

from msats.billing import items
from msats.billing.models import Statement
from msats.billing.statements import documents
from msats.console.change_requests import listing as request_listing
from msats.console.messages import listing as message_listing
from msats.console.pages.base import Viewer
from registry.admin.base import table

visible_requests = request_listing.visible
requests = request_listing.table
messages = message_listing.table


def statements(viewer: Viewer, rows: Iterable[Statement], empty: str = "None.") -> str:
    return table(
        ["Statement", "Week from", "Issued", "Difference", "Amount"],
        (
            (
                viewer.link(f"{documents.title(s.billing)} {s.pk}", "statement", s.pk),
                *(s.week, s.billing.issue_date),
                *("" if s.difference is None else items.money(s.difference), items.money(s.amount)),
            )
            for s in rows
        ),
        numbers=2,
        empty=empty,
    )
