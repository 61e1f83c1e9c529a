"""Which billed weeks a change reaches, whose statements those are, and what will pick it up."""

from collections import defaultdict
from datetime import date

from django.utils.html import format_html

from msats.billing import items, nightly
from msats.billing.models import Billing, Cost, CreditSetting, Payment, Statement, TimetableRow
from msats.console.pages.base import aside, join
from msats.console.previews.statements import run_name
from registry.admin import visitor, wording
from registry.admin.base import link, table
from registry.admin.previews.differences import Difference
from registry.admin.previews.preview import Preview, Section
from registry.core.market_time import DAY, WEEK
from registry.models import (
    CalendarDay,
    Datastream,
    Device,
    Inventory,
    LossFactor,
    Meter,
    Nmi,
    Node,
    Participant,
    Registration,
    Role,
    SampleCount,
    Schedule,
)
from registry.timelines.draft import Table

_MAX_WEEKS = 60
# The registry's tables that a run reads, each with the columns that it reads, or none for all.
_READ_BY_RUNS: dict[Table, tuple[str, ...]] = {
    Nmi: (
        *("jurisdiction", "classification", "status", "tni", "tni2", "dlf_code", "parent_nmi"),
        *("premises_nmi", "scheduled", "saps", "small_resource"),
    ),
    Meter: ("install_type", "status", "interval_minutes"),
    Node: ("region", "local_area", "tlf", "tlf_sent_out", "virtual"),
    LossFactor: ("dlf",),
    Participant: ("categories",),
    Registration: ("status",),
    CalendarDay: ("business_day",),
    Device: ("watts",),
    **dict.fromkeys((Role, Datastream, Inventory, Schedule, SampleCount), ()),
}
_BILLED_ROLES = ("FRMP", "LR", "DRSP")


def days_billed(difference: Difference) -> tuple[date, date] | None:
    """The first and last days whose bills a difference can change, if it can change any."""
    row, days = difference.row, (difference.from_date, difference.to_date)
    if isinstance(row, Cost | Payment):
        # A payment is billed with its cost.
        with_reference = Cost.objects.as_at(None).filter(reference=row.reference)
        costs = difference.rows if isinstance(row, Cost) else with_reference
        billed = [
            getattr(cost, "billed_week", None) or day
            for cost in costs
            for day in (cost.from_date, cost.to_date)
        ]
        return (min(billed), max(billed)) if billed else None
    if row._meta.app_label != "registry":
        return None if isinstance(row, CreditSetting | TimetableRow) else days
    columns = _READ_BY_RUNS.get(difference.table)
    if columns is None or (isinstance(row, Role) and row.role not in _BILLED_ROLES):
        return None
    is_read = not columns or any(name in columns for name, *_ in difference.values())
    return days if is_read else None


def describe(preview: Preview) -> None:
    if not preview.billed_days:
        return
    # For each week, the statements that were issued last.
    issued = {each.week: each for each in Billing.objects.filter(is_issued=True).order_by("pk")}
    affected = {
        week: parties
        for week in sorted(issued)
        if (parties := [who for who, spans in preview.billed_days.items() if _meets(spans, week)])
    }
    preview.rests_on([(issued[week].pk, sorted(parties)) for week, parties in affected.items()])
    if not affected:
        preview.sections.append(Section("Billed weeks", "It changes no week that has been billed."))
        return
    preview.ask_why()
    next_runs: dict[date, nightly.ScheduledRun] = {}
    for each in nightly.next_runs():
        next_runs.setdefault(each.week, each)
    preview.warnings.insert(0, _warning(affected, next_runs))
    shown = list(affected)[-_MAX_WEEKS:]
    statements: dict[int, dict[str, Statement]] = defaultdict(dict)
    for own in Statement.objects.filter(billing__in=[issued[week] for week in shown]):
        statements[own.billing_id][own.participant_id] = own
    weeks = (
        _billed_week(issued[week], statements[issued[week].pk], affected[week], next_runs.get(week))
        for week in shown
    )
    note = (
        "Statements that have been issued do not change. A change of energy also moves the "
        "unaccounted-for energy (UFE) that the local area's other retailers share."
    )
    if len(affected) > _MAX_WEEKS:
        note = f"Only the latest {_MAX_WEEKS} weeks are listed. {note}"
    body = join(*weeks, aside(note))
    preview.sections.append(Section("Billed weeks", body))


def _meets(spans: set[tuple[date, date]], week: date) -> bool:
    return any(first < week + WEEK and last >= week for first, last in spans)


def _warning(affected: dict[date, list[str]], next_runs: dict[date, nightly.ScheduledRun]) -> str:
    first, *later = affected
    whose = wording.listed(
        sorted({wording.participant(p) for each in affected.values() for p in each})
    )
    if later:
        return (
            f"This reaches {len(affected)} weeks that have been billed, from the week of {first} "
            f"to the week of {later[-1]}. It can change the bills of {whose}."
        )
    return (
        f"The week from {first} to {first + WEEK - DAY} has been billed, and this can change the "
        f"bill of {whose}. {_picked_up_by(next_runs.get(first))}"
    )


def _picked_up_by(run: nightly.ScheduledRun | None) -> str:
    if not run:
        return "No routine revision is left, so only a special revision can pick this up."
    state = "overdue since" if run.due < visitor.once(nightly.next_night) else "due on"
    return f"{run_name(run.type)}, {state} {run.due}, will pick this up."


def _billed_week(
    billing: Billing,
    statements: dict[str, Statement],
    parties: list[str],
    next_run: nightly.ScheduledRun | None,
) -> str:
    def row(who: str) -> tuple[str, str, str]:
        if not (own := statements.get(who)):
            return wording.participant(who), "It had none", ""
        amount = items.money(own.amount) if visitor.may_view(Statement) else ""
        return wording.participant(who), link(own), amount

    return format_html(
        '<div class="billed-week"><h3>{} to {}</h3><p>{}, issued on {}. {}</p>{}</div>',
        *(str(billing.week), str(billing.week + WEEK - DAY), run_name(billing.type)),
        *(str(billing.issue_date), _picked_up_by(next_run)),
        table([], sorted(map(row, parties)), numbers=1, wraps=True),
    )
