"""The admin's first page: what needs a person now, what is under way, and what comes next."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from b2b.models import Message
from b2b.outbound import queue_lengths
from b2b.outbound.queue_lengths import QueueLength
from msats.billing import nightly
from msats.cats.models import UNFINISHED, ChangeRequest, Status
from msats.console.admin import attention
from msats.console.admin.layout import as_offered, viewer_of
from msats.console.admin.settlement import runs
from msats.console.change_requests import listing as request_listing
from msats.console.pages.base import Page, Panel, Viewer, aside, badge, join, tiles
from msats.console.participants import wording
from msats.console.participants.connections import queues
from msats.console.previews.statements import run_name
from msats.mdm.models import Delivery
from msats.mdm.readings import completeness
from msats.settlement.models import Run
from registry import names
from registry.admin.base import link, route, table
from registry.core import audit, clock, shadow
from registry.core.jobs import Job
from registry.core.market_time import DAY
from registry.models import Datastream, Finding, Nmi, Participant

_LISTED = 6
# Counting completeness reads every datastream, so in a larger market it waits to be asked.
_MAX_COUNTED = 10_000


def _list(model: Any, **query: str) -> str:
    return reverse(route(model, "changelist"), query=query)


def fill(request: HttpRequest, context: dict) -> dict:
    viewer, now = viewer_of(request), clock.now()
    page = Page(
        "Dashboard",
        # Nothing of the operator's runs in a shadow.
        list(_of_a_shadow(viewer) if shadow.owner() else _of_a_market(viewer)),
        f"The market clock says {now:%A %-d %B %Y, %H:%M} (UTC+10).",
    )
    if viewer.can_open("reconcile"):
        page.buttons.append(("Check a bill", viewer.url("reconcile")))
    elif viewer.can_open("sandbox"):
        page.buttons.append(("Move the clock", viewer.url("sandbox")))
    page.buttons.append(("Bring in a participant", viewer.url("new_participant")))
    return context | {"page": as_offered(request, page), "title": page.title}


def _of_a_shadow(viewer: Viewer) -> Iterator[Panel]:
    if not Participant.objects.exists():
        upload = viewer.link("Upload your snapshot, readings and AEMO's figures", "upload")
        ways = format_html("{}, or run <code>msats load</code> on their folder.", upload)
        yield Panel("This market is empty", _advice([ways]))
    yield from _latest_runs(viewer)
    yield from _data_quality(viewer)


def _of_a_market(viewer: Viewer) -> Iterator[Panel]:
    known = names.participants()
    lengths = queue_lengths.of_all(known) if viewer.can_open("queues") else []
    unmade = nightly.next_runs() if viewer.may("settlement.view_run") else []
    tonight = nightly.next_night()
    overdue = [each for each in unmade if each.due < tonight]
    needs, has_nmis = attention.needs(viewer, lengths, overdue), Nmi.objects.exists()
    if needs or has_nmis:
        yield Panel("Needs attention", _needs(needs))
    if not has_nmis:
        has_participants = Participant.objects.exists()
        title = "This market has no NMIs yet" if has_participants else "This market is empty"
        yield Panel(title, _advice(list(_first_steps(viewer))))
        if not has_participants:
            return
    if figures := list(_figures(viewer, lengths)):
        yield Panel("", tiles(figures))
    yield from _latest_runs(viewer)
    if viewer.may("settlement.view_run"):
        yield Panel("Next runs", _next_runs(overdue, unmade[len(overdue) :]), is_half=True)
    if viewer.may("cats.view_changerequest"):
        open_ones = request_listing.table(
            viewer, request_listing.visible(viewer).filter(status__in=UNFINISHED)[:_LISTED]
        )
        yield Panel("Open change requests", open_ones, ("All requests", _list(ChangeRequest)), True)
    if viewer.can_open("queues"):
        body = queues.lengths_table(viewer, lengths, known, _LISTED)
        yield Panel("Waiting for participants", body, ("All queues", viewer.url("queues")), True)
    yield from _data_quality(viewer)


def _needs(needs: Sequence[attention.Need]) -> str:
    if not needs:
        return join(badge("All clear", "good"), " Nothing that you can see is stuck or undecided.")
    items = (("bad" if each.is_urgent else "", each.link, each.advice) for each in needs)
    return format_html(
        '<ul class="needs">{}</ul>', format_html_join("", '<li class="{}">{}. {}</li>', items)
    )


def _advice(items: Sequence[str]) -> str:
    return format_html(
        '<ul class="advice">{}</ul>', format_html_join("", "<li>{}</li>", ((i,) for i in items))
    )


def _first_steps(viewer: Viewer) -> Iterator[str]:
    if settings.SANDBOX and audit.market_is_empty():
        yield format_html(
            "To see a working market first, run <code>{}</code> on the server.", "msats demo"
        )
    ways = (
        (
            "upload",
            "Upload a market folder",
            ", to load participants, the network and NMIs at once.",
        ),
        ("new_participant", "Bring in a participant", ", from its application to its first key."),
        ("admin:registry_node_add", "Add a transmission node", ", which each NMI must name."),
        ("admin:registry_lossfactor_add", "Add a distribution loss factor", ", as most NMIs need."),
        (
            "admin:registry_nmi_add",
            "Add an NMI",
            ", once it has a network, a retailer and providers.",
        ),
    )
    for page, text, why in ways:
        if viewer.can_open(page):
            yield join(viewer.link(text, page), why)
    if not viewer.can_open("new_participant"):
        yield "A registry administrator adds the participants, the network and the NMIs."


def _figures(
    viewer: Viewer, lengths: Sequence[QueueLength]
) -> Iterator[tuple[str, object, str, str]]:
    """What is under way, and needs nobody. Each is shown to whoever may open its list."""
    if viewer.can_open("queues"):
        yield (
            "Messages waiting for participants",
            queues.waiting(*lengths),
            "",
            viewer.url("queues"),
        )
    pending, requests = Job.State.PENDING, ChangeRequest.objects.filter(status__in=UNFINISHED)
    counted: list[tuple[str, QuerySet, dict[str, str]]] = [
        (
            "Messages received, not yet applied",
            Message.objects.filter(state=pending),
            {"state__exact": pending},
        ),
        ("Open requests", requests, {"status__in": ",".join(UNFINISHED)}),
        (
            "Requests objected to",
            requests.filter(status=Status.OBJECTED),
            {"status__exact": Status.OBJECTED},
        ),
    ]
    for name, rows, query in counted:
        if viewer.can_open(route(rows.model, "changelist")):
            yield name, attention.shown(attention.count(rows)), "", _list(rows.model, **query)


def _latest_runs(viewer: Viewer) -> Iterator[Panel]:
    if not viewer.may("settlement.view_run"):
        return
    latest = (
        Run.objects.exclude(Run.COMPLETE_ESTIMATE)
        .select_related("billing")
        .order_by("-id")[:_LISTED]
    )
    rows = (
        (
            link(r, f"Run {r.pk}"),
            r.get_type_display(),
            f"{r.from_date} to {r.to_date}",
            runs.outcome(r),
        )
        for r in latest
    )
    body = table(["Run", "Type", "Days", "Outcome"], rows, empty="None yet.")
    yield Panel("Latest runs", body, ("All runs", _list(Run)), True)


def _next_runs(
    overdue: Sequence[nightly.ScheduledRun], to_come: Sequence[nightly.ScheduledRun]
) -> str:
    rows: list[Sequence[object]] = [
        (join(str(due), " ", badge("Overdue", "bad")), run_name(kind), week)
        for due, kind, week in overdue[-_LISTED // 2 :]
    ]
    rows += [(due, run_name(kind), week) for due, kind, week in to_come[: _LISTED - len(rows)]]
    return table(["Due", "Type", "Week from"], rows, empty="None: a week needs readings first.")


def _data_quality(viewer: Viewer) -> Iterator[Panel]:
    if viewer.may("mdm.view_delivery"):
        by_provider = "By provider", _list(Delivery, completeness="")
        yield Panel("Meter data received", _completeness(), by_provider, True)
    if viewer.may("registry.view_finding"):
        open_ones = Finding.objects.filter(cleared_date=None).values_list("key", "clause", "detail")
        first = list(open_ones[: attention.MAX_COUNTED])
        kinds, page = Counter(each[:2] for each in first), route(Finding, "changelist")
        examples = {key: detail for key, _, detail in first}
        is_capped = kinds.total() >= attention.MAX_COUNTED
        rows = (
            (
                join(
                    viewer.link(f"{key}, {clause}", page, key=key),
                    aside(f"Such as: {examples[key]}"),
                ),
                wording.capped(count, is_capped),
            )
            for (key, clause), count in kinds.most_common(_LISTED)
        )
        empty = "The nightly checks have found nothing amiss."
        body = table(["Check", "Findings"], rows, numbers=1, empty=empty, wraps=True)
        yield Panel("Open findings", body, ("All findings", _list(Finding)), True)


def _completeness() -> str:
    if Datastream.objects.all()[_MAX_COUNTED:].exists():
        return aside("This market is too large to count on every visit.")
    yesterday, by_day = clock.today() - DAY, dict[Any, list[int]]()
    for day, _, *counts in completeness.tallies(yesterday - 4 * DAY, yesterday, clock.latest()):
        by_day[day] = [a + b for a, b in zip(by_day.get(day, [0, 0, 0]), counts, strict=True)]
    rows = (
        (
            day,
            f"{owed:,}",
            f"{actual:,}",
            join(badge(f"{100 * received // owed}%", "good" if received == owed else "bad")),
        )
        for day, (owed, received, actual) in sorted(by_day.items(), reverse=True)
    )
    return table(
        ["Day", "Datastreams", "All actual", "Received"],
        rows,
        numbers=3,
        empty="There are no datastreams.",
    )
