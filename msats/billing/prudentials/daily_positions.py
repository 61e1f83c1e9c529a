"""Daily outstandings, trading limits and margins, from estimated runs (NER 3.3.9 to 3.3.15)."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import dropwhile, takewhile

from django.db.models import QuerySet, Sum

from msats.billing import ledger
from msats.billing.calendar import billing_periods
from msats.billing.models import (
    Account,
    Billing,
    CreditSetting,
    Demand,
    Position,
    Posting,
    Statement,
)
from msats.billing.prudentials import call_and_default_notices, reallocation_cover
from msats.billing.prudentials.interim_statements import WeekEstimate
from msats.billing.prudentials.unread_days import UnreadDays
from msats.billing.residue import holder_amounts
from msats.billing.statements import revisions
from msats.mdm.models import IntervalDay, Price
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry import codes
from registry.core import audit, nights
from registry.core.audit import Entry
from registry.core.jobs import Job
from registry.core.market_time import DAY, WEEK, day_of, days, midnight, week_of
from registry.models import Change, Datastream, Nmi

NIGHT_JOB = "prudentials"


def _has_data(day: date) -> bool:
    """Whether a run would know more of a day than the typical amounts do.

    It needs prices, and either every boundary point's readings or most of the market's.
    """
    read = IntervalDay.objects.filter(day=day)
    if not (read.exists() and Price.objects.filter(ends_at=midnight(day + DAY)).exists()):
        return False
    points = Nmi.objects.as_at(None).on(day).filter(classification__in=codes.BOUNDARY_CLASSES)
    boundary = set(points.filter(status="A").values_list("nmi", flat=True))
    if boundary <= set(read.filter(nmi__any=boundary).values_list("nmi", flat=True)):
        return True
    expected = Datastream.objects.as_at(None).on(day).filter(status="A", type="I").values("nmi")
    received = expected.filter(nmi__in=read.values("nmi"))
    return 2 * received.distinct().count() > expected.distinct().count()


def _pending_runs() -> QuerySet[Run]:
    return Run.objects.filter(
        state=Job.State.PENDING, type__in=billing_periods.ESTIMATING_TYPES, method=""
    )


def _start_estimates(today: date) -> None:
    """For each recent week with no final statement, if the market changed since its last run."""
    if not CreditSetting.objects.as_at(None).on(today).exists():
        return
    under_way = set(map(week_of, _pending_runs().values_list("from_date", flat=True)))
    weeks = billing_periods.recent(today) - billing_periods.finalised() - under_way
    weeks &= set(billing_periods.with_readings(since=min(weeks, default=today)))
    best = billing_periods.best_estimates(weeks)
    for week in sorted(weeks):
        if week in best and not _has_market_changed_since(best[week].run):
            continue
        past = days(week, min(week + WEEK, today) - DAY)
        days_with_data = list(takewhile(_has_data, dropwhile(lambda day: not _has_data(day), past)))
        if days_with_data:
            lifecycle.start(
                from_date=days_with_data[0],
                to_date=days_with_data[-1],
                type=Run.Type.ESTIMATE,
                actor=Run.SCHEDULER,
            )


def _has_market_changed_since(run: Run) -> bool:
    return Change.objects.exclude(actor=Run.SCHEDULER).filter(recorded_at__gt=run.as_at).exists()


def begin_day(today: date) -> None:
    """Calls wait for the night's runs to end, but not for a second night."""
    _start_estimates(today)
    with audit.recording(actor=Run.SCHEDULER, channel="the night's prudentials") as entry:
        awaited = _pending_runs().filter(started_by=Run.SCHEDULER)
        may_call = not awaited.exists() or awaited.filter(started_at__lt=midnight(today)).exists()
        assess(entry=entry, may_call=may_call)


def after_run(run: Run) -> None:
    """Assess as each of the night's runs ends, whatever its outcome. The last one may call."""
    if run.started_by == Run.SCHEDULER and run.type in billing_periods.ESTIMATING_TYPES:
        with audit.recording(actor=Run.SCHEDULER, channel=f"run {run.pk}") as entry:
            others = _pending_runs().filter(started_by=Run.SCHEDULER).exclude(pk=run.pk)
            # The night's job may still have estimates to start.
            is_owed = nights.owed(NIGHT_JOB, through=day_of(entry.recorded_at))
            assess(entry=entry, may_call=not (others.exists() or is_owed))


class _UnbilledWeeks:
    """What every participant's estimates share. It is read once, when it is first needed."""

    def __init__(self, today: date) -> None:
        self._today = today

    @cached_property
    def market_opened(self) -> date:
        return day_of(Change.objects.earliest("recorded_at").recorded_at)

    @cached_property
    def best_estimates(self) -> dict[date, Billing | None]:
        weeks = billing_periods.unbilled(self._today)
        return dict.fromkeys(weeks) | billing_periods.best_estimates(weeks)


def _estimate_unbilled_weeks(
    setting: CreditSetting, today: date, unbilled: _UnbilledWeeks, unread: UnreadDays
) -> Iterator[WeekEstimate]:
    """A day that no run covers is valued at its prices, or else takes the typical amount."""
    own = CreditSetting.objects.as_at(None).filter(participant_id=setting.participant_id)
    since = own.earliest("from_date").from_date
    for week, best in unbilled.best_estimates.items():
        amount, covered = Decimal(), set[date]()
        if best:
            statement = best.statements.filter(participant_id=setting.participant_id).first()
            amount = statement.period_amount if statement else amount
            amount -= holder_amounts.stated(setting.participant_id, [best.pk])
            covered = set(days(best.run.from_date, best.run.to_date))
        for day in set(days(max(week, since), min(week + WEEK, today) - DAY)) - covered:
            priced = unread.amount(setting.participant_id, day)
            if priced is not None or day >= unbilled.market_opened:
                amount += setting.typical_daily_amount if priced is None else priced
                covered.add(day)
        yield WeekEstimate(week, amount, covered)


def position(setting: CreditSetting, today: date, estimates: list[WeekEstimate]) -> Position:
    """A participant's outstandings, trading limit and margin today. It is not yet stored."""
    who = setting.participant_id
    revised = Statement.objects.filter(participant_id=who, billing__in=revisions.uncarried())
    current = sum((each.amount for each in estimates if each.week == week_of(today)), Decimal())
    earlier = (
        ledger.total(Posting.objects.filter(participant_id=who))
        + (revised.aggregate(sum=Sum("difference"))["sum"] or 0)
        + sum(each.amount for each in estimates if each.week < week_of(today))
        - holder_amounts.unpaid(who, revisions.uncarried().values_list("pk", flat=True))
    )
    deposit = ledger.deposit_held(who)
    outstandings = 0 - (earlier + current + deposit)
    limit = ledger.undrawn_credit_support(setting) - setting.prudential_margin
    not_due = Account.objects.filter(participant_id=who, is_closed=False, statement__isnull=False)
    accrued_days = sum(len(each.days) for each in estimates) + WEEK.days * not_due.count()
    return Position(
        participant_id=who,
        day=today,
        earlier_periods=earlier,
        current_period=current,
        security_deposit=deposit,
        outstandings=outstandings,
        trading_limit=limit,
        trading_margin=max(limit - outstandings, Decimal()),
        typical_accrual=0 - setting.typical_daily_amount * accrued_days,
    )


def assess(*, entry: Entry, may_call: bool = True) -> None:
    """Review the notices in force, restate today's positions, and call on whoever is over."""
    today = day_of(entry.recorded_at)
    settings = CreditSetting.objects.as_at(None).on(today).order_by("participant_id")
    unbilled, unread = _UnbilledWeeks(today), UnreadDays(entry.recorded_at)
    estimates = {
        each: list(_estimate_unbilled_weeks(each, today, unbilled, unread)) for each in settings
    }
    positions = [position(setting, today, weeks) for setting, weeks in estimates.items()]
    within = {each.participant_id for each in positions if each.outstandings <= each.trading_limit}
    call_and_default_notices.review(entry=entry, within_limit=within if may_call else None)
    Position.objects.filter(day=today).delete()
    Position.objects.bulk_create(positions)
    if may_call:
        for each, (setting, weeks) in zip(positions, estimates.items(), strict=True):
            if each.participant_id not in within:
                _call_if_due(entry, each, setting, weeks)


def _call_if_due(
    entry: Entry, over_limit: Position, setting: CreditSetting, weeks: list[WeekEstimate]
) -> None:
    # One notice at a time, and one a day, so that a call that was met or cancelled stays so.
    given = Demand.objects.filter(participant_id=over_limit.participant_id)
    given_today = given.filter(issued_at__gte=midnight(over_limit.day))
    if given_today.exists() or (given & Demand.live()).exists():
        return
    credited = reallocation_cover.still_to_come(over_limit.participant_id, entry.recorded_at)
    if over_limit.outstandings - credited > over_limit.trading_limit:
        call_and_default_notices.give_call_notice(entry, over_limit, credited, setting, weeks)
