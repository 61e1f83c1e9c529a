"""Which billed weeks a change reaches, whose statements those are, and what will pick it up."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

from django.utils.html import format_html

from msats.billing import items, nightly
from msats.billing.models import Billing, Cost, CreditSetting, Payment, Statement, TimetableRow
from msats.billing.statements import revisions
from msats.console.pages.base import aside, join
from msats.console.previews.statements import run_name
from registry.admin import visitor, wording
from registry.admin.base import link, table
from registry.admin.previews.differences import Difference
from registry.admin.previews.parties import BILLED_ROLES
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
    columns = [name for name, *_ in difference.values()]
    return days if is_read_by_runs(difference.table, columns, getattr(row, "role", "")) else None


def is_read_by_runs(model: Table, columns: Iterable[str], role: str = "") -> bool:
    """Whether a change to these columns of one of the registry's tables can move a bill."""
    read = _READ_BY_RUNS.get(model)
    if read is None or (model is Role and role not in BILLED_ROLES):
        return False
    return not read or any(name in read for name in columns)


def reached(spans: Collection[tuple[date, date]]) -> dict[date, Billing]:
    """In order, the billed weeks that have any of these days, each with its latest statements."""
    issued = revisions.issued().order_by("week", "pk") if spans else ()
    return {each.week: each for each in issued if _meets(spans, each.week)}


def next_runs() -> dict[date, nightly.ScheduledRun]:
    """For each week, the run that will pick up a change."""
    return {each.week: each for each in reversed(nightly.next_runs())}


def describe(preview: Preview) -> None:
    if not preview.billed_days:
        return
    issued = reached({span for spans in preview.billed_days.values() for span in spans})
    affected = {
        week: [who for who, spans in preview.billed_days.items() if _meets(spans, week)]
        for week in issued
    }
    preview.rests_on([(issued[week].pk, sorted(parties)) for week, parties in affected.items()])
    if not affected:
        preview.sections.append(Section("Billed weeks", "It changes no week that has been billed."))
        return
    preview.ask_why()
    coming = next_runs()
    preview.warnings.insert(0, _warning(affected, coming))
    shown = list(affected)[-_MAX_WEEKS:]
    statements: dict[int, dict[str, Statement]] = defaultdict(dict)
    for own in Statement.objects.filter(billing__in=[issued[week] for week in shown]):
        statements[own.billing_id][own.participant_id] = own
    weeks = (
        _billed_week(issued[week], statements[issued[week].pk], affected[week], coming.get(week))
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


def _meets(spans: Collection[tuple[date, date]], week: date) -> bool:
    return any(first < week + WEEK and last >= week for first, last in spans)


def _warning(affected: dict[date, list[str]], coming: dict[date, nightly.ScheduledRun]) -> str:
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
        f"bill of {whose}. {picked_up_by(coming.get(first))}"
    )


def picked_up_by(run: nightly.ScheduledRun | None) -> str:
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

    header = ["Participant", "Its statement", "As issued" * visitor.may_view(Statement)]
    return format_html(
        '<div class="billed-week"><h3>{} to {}</h3><p>{}, issued on {}. {}</p>{}</div>',
        *(str(billing.week), str(billing.week + WEEK - DAY), run_name(billing.type)),
        *(str(billing.issue_date), picked_up_by(next_run)),
        table(header, sorted(map(row, parties)), numbers=1, wraps=True),
    )
