"""A bulk change's page: what it does, how far it has come, and which NMIs it could not change."""

from collections.abc import Iterable, Iterator

from msats.cats import bulk_preview
from msats.cats.models import BulkChange
from msats.cats.requests import bulk_changes
from msats.console.change_requests import listing
from msats.console.pages import records
from msats.console.pages.base import Page, Panel, Viewer
from msats.console.pages.verdicts import Verdict
from registry.admin.base import table
from registry.core.errors import counted

_LISTED, _REQUESTS_LISTED = bulk_preview.MAX_TRIED, 10


def page(viewer: Viewer, change: BulkChange) -> Page:
    title, kind = f"Bulk change {change.pk}", change.get_kind_display()
    if change.state != BulkChange.State.DRAFT:
        return Page(title, list(_started(viewer, change)), kind)
    buttons = [
        ("Start", viewer.url("admin:cats_bulkchange_begin", change.pk)),
        ("Delete the draft", viewer.url("admin:cats_bulkchange_delete", change.pk)),
    ]
    return Page(title, list(_draft(viewer, change)), kind, buttons)


def _by_nmi(viewer: Viewer, header: list[str], rows: Iterable[tuple[str, ...]]) -> str:
    rows = list(rows)
    links = records.nmi_links(viewer, {nmi for nmi, *_ in rows})
    return table(["NMI", *header], ((links[nmi], *rest) for nmi, *rest in rows))


def _first(title: str, count: int, most: int) -> str:
    return f"{title}: the first {most}" if count > most else title


def _draft(viewer: Viewer, change: BulkChange) -> Iterator[Panel]:
    nmis = bulk_changes.affected(change)
    yield Verdict("Draft", "neutral").lead(
        f"This would change {bulk_preview.effect(change, len(nmis))}.",
        change.accelerate and "Open transfers away from that retailer would complete by that day.",
        "Nothing changes until it is started.",
    )
    tried = (
        (nmi, bulk_preview.named(change, to), why)
        for nmi, to, why in bulk_changes.preview(change, nmis[:_LISTED])
    )
    listed = _by_nmi(viewer, ["After", "Refusal or warning"], tried)
    yield Panel(_first("The NMIs", len(nmis), _LISTED), listed)


def _started(viewer: Viewer, change: BulkChange) -> Iterator[Panel]:
    refusals = bulk_changes.refusals(change)
    refused, verdict = refusals.count(), Verdict("Running", "waiting")
    if change.state == BulkChange.State.DONE:
        verdict = (
            Verdict("Done, with refusals", "partial") if refused else Verdict("Done", "accepted")
        )
    yield verdict.lead(
        f"It has been through {change.done:,} of {counted(change.total, 'NMI')}, "
        + (f"and could not change {refused:,}." if refused else "with no refusal."),
        f"{change.started_by} started it, to change {bulk_preview.effect(change, change.total)}.",
        change.accelerated
        and f"It completed {counted(change.accelerated, 'open transfer')} early.",
    )
    if refused:
        rows = ((nmi, "; ".join(reasons)) for nmi, reasons in refusals[:_LISTED])
        yield Panel(_first("Refused", refused, _LISTED), _by_nmi(viewer, ["Why"], rows))
    if viewer.can_open("request"):
        # In no order, since to sort them would read them all.
        some = list(change.requests.all()[: _REQUESTS_LISTED + 1])
        title = f"{_REQUESTS_LISTED} of its requests" if some[_REQUESTS_LISTED:] else "Its requests"
        yield Panel(title, listing.table(viewer, some[:_REQUESTS_LISTED], "None yet."))
