"""What needs a person now. Each thing is told only to those who may open its page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from django.db.models import QuerySet

from b2b.models import Gateway, Message
from b2b.outbound.queue_lengths import QueueLength
from msats.aemo_apis.models import MeterExemption
from msats.billing.models import Demand, Dispute
from msats.billing.nightly import ScheduledRun
from msats.console.pages.base import Viewer
from msats.console.participants import profile, wording
from registry.admin.base import route
from registry.core import nights
from registry.core.jobs import Job
from registry.core.market_time import OPEN
from registry.models import Registration

MAX_COUNTED = 5000
_MAX_NAMED = 5


class Need(NamedTuple):
    # What is amiss, which leads to where it is dealt with, and what to do.
    link: str
    advice: str
    is_urgent: bool = True


def count(rows: QuerySet) -> int:
    return rows.order_by().values("pk")[:MAX_COUNTED].count()


def shown(number: int) -> str:
    return wording.capped(number, number >= MAX_COUNTED)


def _some(number: int, one: str, many: str) -> str:
    return f"{shown(number)} {one if number == 1 else many}"


def needs(
    viewer: Viewer, queues: Sequence[QueueLength], overdue: Sequence[ScheduledRun]
) -> list[Need]:
    found = [*_in_lists(viewer), *_in_queues(viewer, queues), *_applications(viewer)]
    if overdue:
        text = _some(len(overdue), "run is overdue", "runs are overdue")
        advice = "The scheduler will not start a run whose day has passed."
        found.append(Need(viewer.link(text, "admin:settlement_run_add"), advice))
    return sorted(found, key=lambda need: not need.is_urgent)


class _Listed(NamedTuple):
    rows: QuerySet
    # The filter that shows these in their model's list.
    query: dict[str, str]
    one: str
    many: str
    advice: str
    is_urgent: bool = True


def _in_lists(viewer: Viewer) -> Iterator[Need]:
    parked, review = Job.State.PARKED, MeterExemption.Status.REVIEW
    for each in (
        _Listed(
            Message.objects.filter(state=parked),
            {"state__exact": parked},
            *("message could not be applied", "messages could not be applied"),
            "Read the error, and apply again.",
        ),
        _Listed(
            nights.failed(),
            {"error__isempty": "0"},
            *("night job has failed", "night jobs have failed"),
            "Later jobs may be waiting. Retry or skip.",
        ),
        _Listed(
            Demand.live(),
            {},
            *("call or default notice is unmet", "call or default notices are unmet"),
            "Record any money that has come, or act on the default.",
        ),
        _Listed(
            Dispute.objects.filter(state=Dispute.State.OPEN),
            {"state__exact": Dispute.State.OPEN},
            *("dispute of a statement is open", "disputes of statements are open"),
            "Agree or reject.",
            is_urgent=False,
        ),
        _Listed(
            MeterExemption.objects.filter(status=review),
            {"status__exact": review},
            *("meter exemption awaits a decision", "meter exemptions await a decision"),
            "A metering coordinator asks for more time to repair meters.",
            is_urgent=False,
        ),
    ):
        page = route(each.rows.model, "changelist")
        if viewer.can_open(page) and (number := count(each.rows)):
            link = viewer.link(_some(number, each.one, each.many), page, **each.query)
            yield Need(link, each.advice, each.is_urgent)


def _in_queues(viewer: Viewer, queues: Sequence[QueueLength]) -> Iterator[Need]:
    if not queues:
        return
    stopped = set(Gateway.objects.exclude(stopped_at=None).values_list("participant_id", flat=True))
    troubled = [
        each for each in queues if each.parked or each.failing or each.participant_id in stopped
    ]
    for each in troubled[:_MAX_NAMED]:
        who = each.participant_id
        if each.parked or each.failing:
            text, advice = f"Pushes to {who} have failed", "Mend its gateway, and push again."
        else:
            text, advice = f"{who}'s queue is full", "Other participants cannot send to it."
        yield Need(viewer.link(text, "queue", who), advice)
    if more := len(troubled[_MAX_NAMED:]):
        text = _some(more, "more queue is in trouble", "more queues are in trouble")
        yield Need(viewer.link(text, "queues"), "")


def _applications(viewer: Viewer) -> Iterator[Need]:
    if not (viewer.can_open("joining") and viewer.may("registry.view_registration")):
        return
    undecided = Registration.objects.as_at(None).filter(
        status=Registration.Status.APPLIED, to_date=OPEN
    )
    applicants = profile.find_all(set(undecided.values_list("participant_id", flat=True)))
    for each in applicants[:_MAX_NAMED]:
        link = viewer.link(f"{each} has applied", "joining", each.participant_id, "registration")
        yield Need(link, "Register or refuse it.", is_urgent=False)
    if more := len(applicants[_MAX_NAMED:]):
        text = _some(more, "more has applied", "more have applied")
        page, query = "admin:registry_registration_changelist", {"status__exact": "APPLIED"}
        yield Need(viewer.link(text, page, show="today", **query), "", is_urgent=False)
