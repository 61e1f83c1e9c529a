"""The bulk tool. It lodges a request for each NMI, in batches, so a stopped run carries on."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

from celery import shared_task
from django.db.models import Exists, F, OuterRef, Q, QuerySet

from b2b.asexml.events import Code, Event
from msats.cats.asexml.columns import POINT
from msats.cats.asexml.submissions import Submission
from msats.cats.models import UNFINISHED, BulkChange, ChangeRequest, Effect, Status
from msats.cats.requests import nightly
from msats.cats.requests.lodgement import LodgementBatch
from msats.cats.requests.outcomes import Outcomes
from msats.cats.requests.submitted_request import SubmittedRequest
from registry.codes import GLOBAL_POOL, OPERATOR
from registry.core import audit, clock, jobs, waits
from registry.core.errors import Refused, counted, quoted
from registry.core.market_time import OPEN
from registry.models import LossFactor, Nmi, Node, Participant, Role
from registry.nmi import checksum
from registry.timelines.draft import Draft

BATCH = 500
# How a preview begins what it says of a request that would not be refused.
ONLY_WARNED = "Accepted, with a warning: "
Kind, State = BulkChange.Kind, BulkChange.State
_COLUMNS: dict[str, str] = {Kind.TNI: "tni", Kind.DLF: "dlf_code"}


def check(change: BulkChange) -> None:
    """Raises Refused for a change that could only be a mistake."""
    if (change.kind == Kind.ROLE) != bool(change.role):
        raise Refused("Give a role to change a role's holder, and for nothing else", about="role")
    if change.accelerate and change.kind != Kind.ROLR:
        raise Refused(
            "Only a retailer of last resort event can accelerate transfers", about="accelerate"
        )
    if change.old == change.new or not (change.new or change.kind == Kind.ROLR):
        raise Refused("Give a new value that differs from the old one", about="new")
    tables: dict[str, Any] = {Kind.TNI: Node, Kind.DLF: LossFactor}
    table = tables.get(change.kind, Participant)
    for column, name in (("old", change.old), ("new", change.new)):
        if not name or (change.role, name) == ("LR", GLOBAL_POOL):
            continue
        if not table.objects.as_at(None).filter(**{table.KEY[0]: name}).exists():
            raise Refused(f"{quoted(name)} is not a {table._meta.verbose_name}", about=column)


def _rows(change: BulkChange) -> QuerySet[Any]:
    """The rows that have the old value, from the change's date on."""
    points = Nmi.objects.as_at(None).during(change.from_date, OPEN).exclude(status="X")
    if change.jurisdiction:
        points = points.filter(jurisdiction=change.jurisdiction)
    if column := _COLUMNS.get(change.kind):
        # The points behind follow by themselves.
        follows = Q(premises_nmi__gt="") | (Q(parent_nmi__gt="") if column == "tni" else Q())
        return points.filter(**{column: change.old}).exclude(follows)
    roles = Role.objects.as_at(None).during(change.from_date, OPEN)
    alive = points.filter(
        nmi=OuterRef("nmi"), from_date__lte=OuterRef("to_date"), to_date__gte=OuterRef("from_date")
    )
    return roles.filter(Exists(alive), role=change.role or "FRMP", participant_id=change.old)


def affected(change: BulkChange) -> list[str]:
    """Premises come before their secondary settlement points, which may move with them."""
    secondary = Nmi.objects.as_at(None).filter(nmi=OuterRef("nmi"), premises_nmi__gt="")
    rows = _rows(change).annotate(is_secondary=Exists(secondary))
    return [nmi for _, nmi in sorted(set(rows.values_list("is_secondary", "nmi")))]


def without_last_resort(change: BulkChange) -> int:
    """How many of a failed retailer's connection points name no other retailer to take them."""
    named = Role.objects.as_at(None).on(change.from_date).filter(nmi=OuterRef("nmi"), role="ROLR")
    return (
        _rows(change)
        .exclude(Exists(named.exclude(participant_id=change.old)))
        .values("nmi")
        .distinct()
        .count()
    )


def _submissions(change: BulkChange, nmis: list[str]) -> Iterator[Submission]:
    starts: dict[str, list[date]] = {nmi: [] for nmi in nmis}
    for nmi, first in _rows(change).filter(nmi__any=nmis).values_list("nmi", "from_date"):
        starts[nmi].append(max(first, change.from_date))
    last_resorts: dict[str, list[Role]] = {}
    for row in Role.objects.as_at(None).filter(nmi__any=nmis, role="ROLR"):
        last_resorts.setdefault(row.nmi, []).append(row)
    for nmi, day in ((nmi, day) for nmi, days in starts.items() for day in sorted(days)):
        submission = Submission(change.kind, nmi, checksum(nmi), {"ProposedDate": str(day)})
        if column := _COLUMNS.get(change.kind):
            submission.add_part(POINT, (), {POINT.by_name[column].field: change.new})
        elif change.kind == Kind.ROLE:
            submission.data[f"Role/{change.role}"] = change.new
        else:
            held = (r for r in last_resorts.get(nmi, ()) if r.covers(day))
            named = {row.participant_id for row in held} - {change.old}
            if winner := next(iter(named), change.new):
                submission.nominate("FRMP", winner)
        yield submission


def _current_value(change: BulkChange, request: ChangeRequest, draft: Draft) -> str | None:
    """The code or the role holder that the request would replace."""
    if column := _COLUMNS.get(change.kind):
        point = draft.on(request.change_date, Nmi, request.nmi)
        return point[column] if point else None
    role = draft.on(request.change_date, Role, request.nmi, change.role or "FRMP")
    return role["participant_id"] if role else None


class _Lodged(NamedTuple):
    outcomes: Outcomes
    requests: list[SubmittedRequest]
    # Other retailers' transfers, which took their NMIs in place of a request of ours.
    accelerated: list[ChangeRequest]


def _lodge(change: BulkChange, nmis: list[str], at: datetime) -> _Lodged:
    """Lodge a request for each NMI that still needs one. Nothing is committed yet."""
    saved = change if change.pk else None
    submitted_requests = [
        SubmittedRequest.of(each, OPERATOR, at, bulk=saved) for each in _submissions(change, nmis)
    ]
    batch = LodgementBatch(at, submitted_requests)
    lodged = _Lodged(batch.outcomes, [], [])

    def is_needed(request: ChangeRequest) -> bool:
        """An earlier request in the batch, or its knock-on effect, may have done it already."""
        return _current_value(change, request, batch.outcomes.draft) == change.old

    for submitted in submitted_requests:
        request = submitted.request
        may_accelerate = change.accelerate and is_needed(request)
        if may_accelerate and (transfer := batch.accelerate(request.nmi, request.change_date)):
            lodged.accelerated.append(transfer)
        if is_needed(request):
            batch.lodge(submitted)
            lodged.requests.append(submitted)
    return lodged


def preview(change: BulkChange, nmis: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each NMI, what it would be given, and any refusal or warning. Nothing is changed."""
    for start in range(0, len(nmis), BATCH):
        lodged = _lodge(change, nmis[start : start + BATCH], clock.now())
        for transfer in lodged.accelerated:
            yield transfer.nmi, f"{transfer.new_holders['FRMP']}, by request {transfer.pk}", ""
        for submitted in lodged.requests:
            request = submitted.request
            faults = "; ".join(each.explanation for each in submitted.events if each.code)
            if submitted.warnings and not faults:
                faults = ONLY_WARNED + "; ".join(submitted.warnings)
            yield request.nmi, request.new_holders.get("FRMP", change.new), faults


def start(*, change: BulkChange, actor: str) -> None:
    check(change)
    with audit.recording(actor=actor, channel="bulk tool", locking=["new bulk changes"]) as entry:
        if BulkChange.objects.filter(pk=change.pk).exclude(state=State.DRAFT).exists():
            raise Refused(f"{change} has been started already")
        if change.kind == Kind.ROLR:
            # First, so that a transfer which completes meanwhile is among the NMIs found below.
            _cancel_its_transfers(change, entry)
        change.nmis, change.started_by = affected(change), actor
        change.state, change.total = State.RUNNING, len(change.nmis)
        change.save()
        entry.notes.insert(0, f"{change}, for {counted(change.total, 'NMI')}")
    jobs.wake(run, change.pk)


def _cancel_its_transfers(change: BulkChange, entry: audit.Entry) -> None:
    """A failed retailer wins no more customers. Transfers away from it go on."""
    wins = ChangeRequest.objects.filter(
        effect__in=(Effect.TRANSFER, Effect.REVERSAL),
        status__in=UNFINISHED,
        data__contains={"Role/FRMP": change.old},
    )
    entry.lock(nmis := set(wins.values_list("nmi", flat=True)))
    requests = list(wins.filter(nmi__any=nmis).select_related("transaction").order_by("id"))
    outcomes = Outcomes(entry.recorded_at, requests)
    reason = Event(Code.DATA_INVALID, f"{change.old} has had a retailer of last resort event")
    for request in requests:
        point = outcomes.change(request).point or {}
        if change.jurisdiction in ("", point.get("jurisdiction")):
            outcomes.end_with_reasons(request, Status.CANCELLED, [reason])
    outcomes.commit(entry)


def step(change_id: int) -> bool:
    """Lodge the next batch. False once there is none."""
    running = BulkChange.objects.filter(pk=change_id, state=State.RUNNING)
    if not (change := running.defer("nmis").first()):
        return False
    last = min(change.done + BATCH, change.total)
    batch = running.values_list(f"nmis__{change.done}_{last}", flat=True).first() or []
    with nightly.recording(actor=OPERATOR, channel=f"bulk change {change_id}", nmis=batch) as entry:
        # Another process may have lodged this batch while we waited for its NMIs.
        state = State.DONE if last == change.total else State.RUNNING
        if running.filter(done=change.done).update(done=last, state=state):
            lodged = _lodge(change, batch, entry.recorded_at)
            lodged.outcomes.commit(entry)
            if count := len(lodged.accelerated):
                BulkChange.objects.filter(pk=change_id).update(accelerated=F("accelerated") + count)
    return last < change.total


@shared_task(name="cats.bulk")
def run(change_id: int) -> None:
    try:
        with jobs.claim(f"bulk {change_id}") as held, waits.at_most(waits.BRIEF_SECONDS):
            has_more = held and step(change_id)
    except Exception as error:
        # The sweeper finds it again.
        if waits.is_busy(error):
            return
        raise
    if has_more:
        jobs.wake(run, change_id)


def sweep(*, expires: float) -> None:
    for pk in BulkChange.objects.filter(state=State.RUNNING).values_list("pk", flat=True):
        jobs.wake(run, pk, expires=expires)


def refusals(change: BulkChange) -> QuerySet[Any]:
    """Each refused NMI, with its reasons."""
    rejected = change.requests.filter(steps__status=Status.REJECTED)
    return rejected.order_by("nmi").values_list("nmi", "steps__reasons")
