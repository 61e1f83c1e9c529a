"""The admin's first page: what needs attention, and what comes next."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Min, Q
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from b2b.models import Message, QueueItem
from msats.billing import nightly
from msats.billing.models import Demand, Dispute
from msats.cats.models import UNFINISHED, ChangeRequest, Objection
from msats.console import theme
from msats.console.admin import runs
from msats.console.admin.layout import viewer_of
from msats.console.pages import lists
from msats.console.pages.base import Page, Panel, Viewer, anchor, aside, badge, join, tiles
from msats.mdm.models import Delivery
from msats.mdm.readings import completeness
from msats.settlement.models import Run
from registry.admin.base import link, route, table
from registry.core import clock, nights, shadow
from registry.core.jobs import Job
from registry.core.market_time import DAY
from registry.models import Datastream, Finding, NightJob, Participant

_LISTED = 6
# Counting completeness reads every datastream, so in a larger market it waits to be asked.
_MAX_COUNTED = 10_000


def _list(model: Any, **query: str) -> str:
    return reverse(route(model, "changelist"), query=query)


def fill(request: HttpRequest, context: dict) -> dict:
    viewer, now = viewer_of(request), clock.now()
    page = Page(
        "Dashboard",
        list(_panels(viewer)),
        f"The market clock says {now:%A %-d %B %Y, %H:%M} (UTC+10).",
    )
    if theme.may_open(request, "console:reconcile"):
        page.buttons.append(("Check a bill", viewer.url("reconcile")))
    elif theme.may_open(request, "console:sandbox"):
        page.buttons.append(("Move the clock", viewer.url("sandbox")))
    return context | {"page": page, "title": page.title}


def _panels(viewer: Viewer) -> Iterator[Panel]:
    # Nothing of the operator's runs in a shadow.
    is_market = not shadow.owner()
    if not Participant.objects.exists():
        yield Panel(
            "This market is empty", _first_steps(viewer) if is_market else _first_files(viewer)
        )
    if is_market and (figures := list(_figures(viewer))):
        yield Panel("", tiles(figures))
    if viewer.may("settlement.view_run"):
        latest = (
            Run.objects.exclude(Run.COMPLETE, type=Run.Type.ESTIMATE)
            .select_related("billing")
            .order_by("-id")[:_LISTED]
        )
        rows: Any = (
            (link(r, f"Run {r.pk}"), r.type, f"{r.from_date} to {r.to_date}", runs.outcome(r))
            for r in latest
        )
        yield Panel(
            "Latest runs",
            table(["Run", "Type", "Days", ""], rows, empty="None yet."),
            ("All runs", _list(Run)),
            True,
        )
        if is_market:
            yield Panel("Next runs", _next_runs(), is_half=True)
    if is_market and viewer.may("cats.view_changerequest"):
        open_ones = lists.requests(
            viewer, lists.visible_requests(viewer).filter(status__in=UNFINISHED)[:_LISTED]
        )
        yield Panel("Open change requests", open_ones, ("All requests", _list(ChangeRequest)), True)
    if is_market and viewer.may("b2b.view_queueitem"):
        queues = (
            QueueItem.objects.filter(done_at=None)
            .values_list("recipient")
            .annotate(count=Count("pk"), oldest=Min("queued_at"))
        )
        rows = (
            (anchor(who, _list(QueueItem, q=who)), oldest, f"{count:,}")
            for who, count, oldest in queues.order_by("-count")[:_LISTED]
        )
        yield Panel(
            "Longest queues",
            table(["For", "Oldest", "Waiting"], rows, numbers=1, empty="Nothing is waiting."),
            is_half=True,
        )
    if viewer.may("mdm.view_delivery"):
        yield Panel(
            "Meter data received",
            _completeness(),
            ("By MDP", _list(Delivery, completeness="")),
            True,
        )
    if viewer.may("registry.view_finding"):
        kinds = (
            Finding.objects.filter(cleared_date=None)
            .values_list("key", "clause")
            .annotate(count=Count("pk"))
        )
        rows = (
            (anchor(key, _list(Finding, key=key)), clause, f"{count:,}")
            for key, clause, count in kinds.order_by("-count")[:_LISTED]
        )
        yield Panel(
            "Open findings", table(["Key", "Clause", "NMIs"], rows, numbers=1), is_half=True
        )


def _next_runs() -> str:
    tonight, unmade = nightly.next_night(), nightly.next_runs()
    late = [(*each, badge("Overdue", "bad")) for each in unmade if each[0] < tonight]
    rows = [*late[-_LISTED // 2 :], *((*each, "") for each in unmade[len(late) :])][:_LISTED]
    return table(["Due", "Type", "Week from", ""], rows, empty="None: a week needs readings first.")


def _first_steps(viewer: Viewer) -> str:
    return format_html(
        "<p>{} to fill it, or {} to start by hand. "
        "To see a working market first, run <code>msats demo</code>.</p>",
        viewer.link("Upload a market folder", "upload"),
        anchor("add a participant", reverse(route(Participant, "add"))),
    )


def _first_files(viewer: Viewer) -> str:
    link = viewer.link("Upload your snapshot, readings and AEMO's figures", "upload")
    return format_html("<p>{}, or run <code>msats load</code> on their folder.</p>", link)


def _figures(viewer: Viewer) -> Iterator[tuple[str, object, str, str]]:
    """Each is shown to whoever may see its list. The last column marks those that need a person."""
    pending, parked = ({"state__exact": state} for state in (Job.State.PENDING, Job.State.PARKED))
    stuck_pushes = QueueItem.objects.filter(Q(parked=True), done_at=None)
    counted: list[tuple[str, Any, str, bool]] = [
        ("Messages waiting", Message.objects.filter(**pending), _list(Message, **pending), False),
        ("Stuck messages", Message.objects.filter(**parked), _list(Message, **parked), True),
        ("Failed night jobs", nights.failed(), _list(NightJob, error__isempty="0"), True),
        ("Stuck pushes", stuck_pushes, _list(QueueItem, parked__exact="1"), True),
        (
            "Open requests",
            ChangeRequest.objects.filter(status__in=UNFINISHED),
            _list(ChangeRequest, status__in=",".join(UNFINISHED)),
            False,
        ),
        (
            "Open objections",
            Objection.objects.filter(state=Objection.State.RAISED, request__status__in=UNFINISHED),
            _list(ChangeRequest, status__exact="OBJ"),
            False,
        ),
        ("Open disputes", Dispute.objects.filter(state=Dispute.State.OPEN), _list(Dispute), True),
        ("Calls and defaults", Demand.live(), _list(Demand), True),
    ]
    for name, rows, url, is_alarming in counted:
        if viewer.may(f"{rows.model._meta.app_label}.view_{rows.model._meta.model_name}"):
            yield name, f"{(count := rows.count()):,}", "bad" if count and is_alarming else "", url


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
