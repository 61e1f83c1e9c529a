"""A meter data delivery's page, and the list of them. They are only in the admin."""

from collections.abc import Iterator, Sequence

from django.db.models import Q
from django.utils.html import format_html_join

from b2b.models import Message
from msats.console.pages import logs, records
from msats.console.pages.base import Page, Panel, Viewer, aside, facts, found, join
from msats.console.pages.verdicts import Verdict, as_sentence
from msats.mdm.models import Delivery
from msats.mdm.readings import completeness
from msats.mdm.readings.deliveries import MAX_SUMMARISED, Summary
from registry import names
from registry.admin.base import table
from registry.admin.wording import listed
from registry.core import clock
from registry.core.errors import counted
from registry.core.market_time import DAY

_LOADED, _PARTLY = Verdict("Loaded", "accepted"), Verdict("Partly loaded", "partial")
_ROWS = Delivery.objects.select_related("transaction")


def _summary(delivery: Delivery) -> Summary:
    """For a delivery of an earlier release, only what its acknowledgement said."""
    if delivery.summary:
        return Summary(**delivery.summary)
    summary = Summary()
    for event in delivery.transaction.events if delivery.transaction else ():
        kept = summary.warnings if event["severity"] == "Warning" else summary.refusals
        if len(kept) < MAX_SUMMARISED:
            kept.append((event["key_info"], 0, event["explanation"]))
    return summary


def _stored(delivery: Delivery, summary: Summary) -> str:
    days, reads = summary.interval_days, summary.accumulation_readings
    parts = [f"{counted(days, 'day')} of interval readings"] if days else []
    parts += [counted(reads, "accumulation reading")] if reads else []
    return listed(parts) or f"{counted(delivery.versions, 'record')} of readings"


def _at_least(things: Sequence[object], noun: str) -> str:
    return counted(len(things), noun) + (" or more" if len(things) >= MAX_SUMMARISED else "")


def _days(summary: Summary) -> str:
    return " to ".join(dict.fromkeys(filter(None, (summary.from_date, summary.to_date))))


class Filter(logs.LogFilter):
    q = logs.search_field("File name, sender or transaction ID")


def list_page(viewer: Viewer) -> Page:
    if "completeness" in viewer.request.GET:
        return _completeness(viewer)
    form = Filter(viewer)
    text = form.chosen("q")
    rows, pager = form.newest([_ROWS.all()], Q(name__icontains=text) if text else Q())

    def entry(row: Delivery) -> logs.LogEntry:
        summary = _summary(row)
        return logs.LogEntry(
            _PARTLY if summary.refusals else _LOADED,
            records.link(viewer, row, _stored(row, summary)),
            # A transaction's name is its sender, which has a column, and an ID.
            ", ".join(filter(None, (_days(summary), "" if row.transaction else row.name))),
            _at_least(summary.nmis, "NMI") if summary.nmis else "",
            records.party(viewer, row.transaction.sender, form.names)
            if row.transaction
            else "A file",
            row.recorded_at,
        )

    empty = (
        "None yet. Readings are listed here once a metering data provider sends them through the "
        "hub, or a NEM12 or NEM13 file is uploaded."
    )
    header = ["Outcome", "Delivery", "NMIs", "From", "Stored"]
    log = logs.log(header, map(entry, rows), "No delivery matches." if form.is_used else empty)
    buttons = [
        ("What is missing", records.address(viewer, Delivery, completeness="")),
        ("Rejected meter data", records.address(viewer, Message, outcome="rejected", kind="MTRD")),
    ]
    note = "Each file or transaction that brought new readings, newest first."
    body = join(form.above(rows), log, pager)
    return Page("Meter data", [Panel("", body)], note, [each for each in buttons if each[1]])


def _completeness(viewer: Viewer) -> Page:
    """Only when asked for, since it reads every datastream."""
    yesterday, named = clock.today() - DAY, names.participants()
    tallies = completeness.tallies(yesterday - 6 * DAY, yesterday, clock.latest())
    rows = ((day, records.party(viewer, mdp, named), *counts) for day, mdp, *counts in tallies)
    header = ["Day", "Metering data provider", "Datastreams", "Received", "All actual"]
    empty = "No datastream was due to be read in these days."
    return Page(
        "Meter data received",
        [Panel("", table(header, rows, numbers=3, empty=empty))],
        "The last seven days: how many datastreams were due, and how many have readings.",
        [("All deliveries", records.address(viewer, Delivery))],
    )


def page(viewer: Viewer, number: int) -> Page:
    delivery: Delivery = found(_ROWS.filter(pk=number).first())
    return Page("Meter data delivery", list(_panels(viewer, delivery)), delivery.name)


def _panels(viewer: Viewer, delivery: Delivery) -> Iterator[Panel]:
    summary, transaction = _summary(delivery), delivery.transaction
    remarks = summary.refusals + summary.warnings
    links = records.nmi_links(viewer, {*summary.nmis, *(nmi for nmi, _, _ in remarks)})
    scope = (
        f" for {_at_least(summary.nmis, 'NMI')}, covering {_days(summary)}" if summary.nmis else ""
    )
    refused = f"{_at_least(summary.refusals, 'line')} could not be loaded, for the reasons below."
    if transaction:
        refused += " None of such an NMI's other readings in this transaction was loaded either."
    message_id = transaction.message_id if transaction else None
    yield (_PARTLY if summary.refusals else _LOADED).lead(
        as_sentence(f"this delivery stored {_stored(delivery, summary)}{scope}"),
        refused if summary.refusals else "",
        f"It drew {_at_least(summary.warnings, 'warning')}." if summary.warnings else "",
        "" if delivery.summary else "It was loaded before deliveries kept their NMIs and days.",
        links=[("Open its message", records.address(viewer, Message, message_id))]
        * bool(message_id),
    )
    for title, own in (("What was rejected", summary.refusals), ("Warnings", summary.warnings)):
        if own:
            rows = ((links[nmi], line or "", as_sentence(why)) for nmi, line, why in own)
            yield Panel(title, table(["NMI", "Line", "Why"], rows))
    sender = records.party(viewer, transaction.sender, names.participants()) if transaction else ""
    about = [
        ("From", sender or f"The file {delivery.name}"),
        ("Stored", delivery.recorded_at),
        ("Days", _days(summary)),
        ("NMIs", format_html_join(", ", "{}", ((links[nmi],) for nmi in summary.nmis))),
    ]
    note = "A day counts once for each datastream. Readings that were held already are not counted."
    if len(summary.nmis) >= MAX_SUMMARISED:
        note += f" Only {MAX_SUMMARISED} of its NMIs are listed."
    yield Panel("What was loaded", join(facts(about), aside(note)))
