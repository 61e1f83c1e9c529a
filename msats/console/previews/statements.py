"""The statements that a run, or a move of a sandbox's clock, will issue.

A run takes too long to be made and rolled back, so these read the timetable and what is issued.
"""

from datetime import date, datetime

from msats.billing import items, nightly
from msats.billing.calendar import billing_periods, timetable
from msats.billing.calendar.timetable import Timetable
from msats.billing.models import Billing, Statement
from msats.billing.statements import revisions
from msats.console.pages.base import aside, join
from msats.sandbox.models import Simulated
from msats.settlement.models import Run
from registry.admin import visitor, wording
from registry.admin.base import table
from registry.admin.previews.preview import Preview, Section
from registry.codes import OPERATOR
from registry.core import audit, clock
from registry.core.errors import Refused, counted
from registry.core.jobs import Job
from registry.core.market_time import DAY, WEEK, week_of
from registry.models import Role

Type = Run.Type
_NAMES: dict[str, str] = {
    Type.TRIAL: "Trial",
    Type.PRELIMINARY: "Preliminary statements",
    Type.FINAL: "Final statements",
    Type.REVISION0: "Revision 0",
    Type.REVISION1: "Revision 1",
    Type.REVISION2: "Revision 2",
    Type.SPECIAL: "Special revision",
}


def run_name(kind: str) -> str:
    return _NAMES[kind]


def _statements_of(kind: str) -> str:
    name = run_name(kind).lower()
    return (
        f"the statements of {'a ' * (kind == Type.SPECIAL)}{name}"
        if kind in Run.REVISIONS
        else f"the {name}"
    )


def _week(week: date) -> str:
    return f"the week from {week} to {week + WEEK - DAY}"


def describe_run(
    preview: Preview, kind: str, week: date, *, as_at: datetime | None, method: str
) -> None:
    """Raises Refused for a revision that would come before one that precedes it."""
    issued = {each.type: each for each in revisions.issued().filter(week=week).order_by("pk")}
    dates, today = Timetable(), clock.today()
    preview.must_confirm = True
    if obstacle := _why_nothing_is_issued(kind, week, issued, as_at, method):
        preview.rests_on(obstacle)
        preview.summary.append(
            f"This run will issue nothing, and is only for comparison. {obstacle}"
        )
        return
    _refuse_out_of_order(kind, week, issued, dates)
    preview.ask_why()
    latest = next(reversed(issued.values()), None)
    recipients = _recipients(week, latest)
    preview.rests_on(kind, week, as_at, today, sorted(recipients), latest and latest.pk)
    preview.summary.append(
        f"This will issue {_statements_of(kind)} for {_week(week)} today, to "
        f"{counted(len(recipients), 'participant')}. Issued statements cannot be withdrawn."
    )
    if due := dates.due(kind, week):
        preview.summary.append(f"The timetable has them due on {due}.")
    if kind == Type.FINAL:
        preview.summary.append(f"They will be payable on {dates.payment_date(week, today)}.")
    elif kind in Run.REVISIONS:
        preview.summary.append("A later week's final statements will carry the differences.")
    preview.warnings += _warnings(kind, week, issued, dates, today)
    preview.sections.append(Section("Who will get a statement", _listed(recipients, latest)))
    preview.sections.append(Section("The week's timetable", _timetable(kind, week, issued, dates)))


def _why_nothing_is_issued(
    kind: str, week: date, issued: dict[str, Billing], as_at: datetime | None, method: str
) -> str:
    """As `msats.billing.statements.issue` will decide when the run ends."""
    pending = Run.objects.filter(state=Job.State.PENDING, cancelled_by="", method="")
    if method:
        return "Its method is forced."
    if kind != Type.SPECIAL and kind in issued:
        return f"Run {issued[kind].pk} has issued {_statements_of(kind)} for this week."
    if kind == Type.PRELIMINARY and Type.FINAL in issued:
        return "The week has its final statements already."
    in_force = revisions.in_force(week) if kind in Run.REVISIONS else None
    if in_force and as_at and in_force.run.as_at > as_at:
        return f"Run {in_force.pk} issued statements from later data."
    if kind != Type.SPECIAL and (rival := pending.filter(type=kind, from_date=week).first()):
        return f"Run {rival.pk} is making {_statements_of(kind)} for this week now."
    return ""


def _refuse_out_of_order(
    kind: str, week: date, issued: dict[str, Billing], dates: Timetable
) -> None:
    if kind not in Run.REVISIONS:
        return
    missing = [] if Type.FINAL in issued else [Type.FINAL]
    if kind in Run.ROUTINE_REVISIONS:
        earlier = Run.ROUTINE_REVISIONS[: Run.ROUTINE_REVISIONS.index(Type(kind))]
        # One that a later revision has overtaken, by a command or the API, is no longer needed.
        since = max((place for place, each in enumerate(earlier, 1) if each in issued), default=0)
        missing += [each for each in earlier[since:] if dates.due(each, week)]
    if missing:
        names = wording.listed(
            [f"{run_name(e).lower()} (due on {dates.due(e, week)})" for e in missing]
        )
        raise Refused(
            f"{run_name(kind)} cannot be issued yet. This week first needs its {names}. "
            "To see the figures without issuing anything, start a trial.",
            about="type",
        )


def _warnings(
    kind: str, week: date, issued: dict[str, Billing], dates: Timetable, today: date
) -> list[str]:
    found, due = [], dates.due(kind, week)
    if due and due > today:
        found.append(
            f"This is {counted((due - today).days, 'day')} early. These statements will not be "
            f"made again on {due}, so they will lack any data that arrives before then."
        )
    if not due and kind != Type.SPECIAL:
        found.append("The timetable has no such run for this week.")
    if kind == Type.FINAL:
        if Type.PRELIMINARY not in issued and dates.due(Type.PRELIMINARY, week):
            found.append("This is out of order: the week has had no preliminary statements.")
        before = set(billing_periods.with_readings()) - billing_periods.finalised()
        if unbilled := sorted(str(each) for each in before if each < week):
            found.append(
                "This is out of order: there are no final statements yet for the earlier "
                f"week{'s' * (len(unbilled) > 1)} from {wording.listed(unbilled)}."
            )
    if kind in Run.ROUTINE_REVISIONS and (
        later := [each for each in Run.ROUTINE_REVISIONS if each > kind and each in issued]
    ):
        found.append(f"This is out of order: {run_name(later[-1]).lower()} has been issued.")
    return found


def _recipients(week: date, latest: Billing | None) -> dict[str, Statement | None]:
    """The week's FRMPs, and whoever had one of its latest statements."""
    roles = Role.objects.as_at(None).during(week, week + WEEK - DAY).filter(role="FRMP")
    found: dict[str, Statement | None] = dict.fromkeys(
        roles.values_list("participant_id", flat=True).distinct()
    )
    for each in latest.statements.exclude(participant_id=OPERATOR) if latest else ():
        found[each.participant_id] = each
    return found


def _listed(recipients: dict[str, Statement | None], latest: Billing | None) -> str:
    rows = sorted(
        (wording.participant(who), items.money(each.period_amount) if each else "")
        for who, each in recipients.items()
    )
    if latest and visitor.may_view(Statement):
        shown = table(
            ["Participant", "Its latest amount for the week"], rows, numbers=1, wraps=True
        )
    else:
        shown = table([], (row[:1] for row in rows), wraps=True)
    others = "So will anyone else whom the run pays or charges, such as a network for its residue."
    return join(shown, aside(others))


def _timetable(kind: str, week: date, issued: dict[str, Billing], dates: Timetable) -> str:
    def state(step: str) -> str:
        if step in issued:
            return f"Issued on {issued[step].issue_date}"
        return "This run" if step == kind else ""

    steps = (step for step in timetable.RUNS if dates.due(step, week) or state(step))
    rows = ((run_name(step), dates.due(step, week), state(step)) for step in steps)
    return table(["Step", "Due", "State"], rows, wraps=True)


def describe_clock_move(preview: Preview, last_day: date) -> bool:
    """Whether the nights up to the one that begins `last_day` will issue any statements."""
    if audit.market_is_empty():
        return False
    first_night = nightly.next_night()
    certain = {each for each in nightly.next_runs() if first_night <= each.due <= last_day}
    runs = sorted(certain | _runs_of_simulated_weeks(first_night, last_day))
    if not runs:
        return False
    preview.ask_why()
    preview.rests_on(last_day, runs)
    preview.summary.append(
        f"Moving the clock to {last_day} will issue {counted(len(runs), 'set')} of statements. "
        "They cannot be withdrawn, and the clock cannot go back."
    )
    recipients = {
        week: wording.listed(
            sorted(map(wording.participant, _recipients(week, revisions.in_force(week))))
        )
        for week in {each.week for each in runs}
    }
    rows = (
        (
            each.due,
            f"{run_name(each.type)}, for {_week(each.week)}"
            + ", if a simulated provider sends its readings" * (each not in certain),
            recipients[each.week],
        )
        for each in runs
    )
    shown = table(["On", "What", "To"], rows, wraps=True)
    preview.sections.append(Section("The statements that will be issued", shown))
    return True


def _runs_of_simulated_weeks(first_night: date, last_day: date) -> set[nightly.ScheduledRun]:
    """The timetable passes over a week with no readings, but these may gain some on the way."""
    providers = Simulated.objects.values("participant_id")
    if not Role.objects.as_at(None).filter(role="MDP", participant_id__in=providers).exists():
        return set()
    dates, first = Timetable(), week_of(first_night - DAY)
    weeks = (first + offset * WEEK for offset in range((last_day - first).days // 7 + 1))
    return {
        nightly.ScheduledRun(due, kind, week)
        for week in weeks
        for kind in timetable.RUNS
        if (due := dates.due(kind, week)) and due <= last_day
    }
