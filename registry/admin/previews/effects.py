"""Fills in a preview from what its operation wrote, while that can still be rolled back."""

from collections import defaultdict

from django.db.models import Max, Min, Q
from django.utils.text import capfirst

from registry.admin import wording
from registry.admin.base import table
from registry.admin.previews import differences, parties, sentences
from registry.admin.previews.differences import Difference
from registry.admin.previews.parties import Days
from registry.admin.previews.preview import Preview, Section, bill_tests, describers
from registry.core.market_time import BEGINNING, day_of
from registry.market_folder.layout import BY_TABLE
from registry.models import Notice
from registry.timelines.draft import Table

# How many of each table's rows are compared.
MAX_COMPARED = 5000
# The tables whose every change moves money, whatever its days. An application adds its own.
MONEY_TABLES: set[Table] = set()


def read_back(preview: Preview) -> None:
    """Find the differences, and from them whether to ask first."""
    for written in differences.read(preview.times, list(BY_TABLE), most=MAX_COMPARED).values():
        preview.differences.extend(written.differences)
        preview.written.cut_tables |= written.cut_tables
    for each in preview.differences:
        # What is new and has no first day, such as an issued NMI, corrects nothing.
        is_undated = not each.before and each.from_date == BEGINNING
        is_back_dated = each.from_date < day_of(preview.times[0]) and not is_undated
        if is_back_dated or each.table in MONEY_TABLES:
            preview.ask_why()
    if preview.written.cut_tables:
        preview.ask_why()


def describe(preview: Preview) -> None:
    if changed := preview.differences:
        for each in changed:
            key = [getattr(each.row, name) for name in each.table.KEY]
            fields = list(sentences.fields(each))
            preview.rests_on(each.table, key, each.from_date, each.to_date, fields, len(each.rows))
        is_cut = bool(preview.written.cut_tables)
        preview.summary += sentences.describe(changed, is_done=False, is_cut=is_cut)
        shown = sentences.before_and_after(changed, is_stored=False)
        preview.sections.insert(0, Section("What will change", shown))
        parties.of_differences(preview, ((each, _days(each)) for each in changed))
    _allow_for_what_was_not_compared(preview)
    _add_notices(preview)
    for describer in describers:
        describer(preview)
    _add_parties(preview)


def _days(difference: Difference) -> Days:
    billed = next(filter(None, (test(difference) for test in bill_tests)), None)
    return Days(*billed or (difference.from_date, difference.to_date), is_billed=bool(billed))


def _allow_for_what_was_not_compared(preview: Preview) -> None:
    spans = [
        each.objects.filter(
            Q(recorded_at__in=preview.times) | Q(superseded_at__in=preview.times)
        ).aggregate(first=Min("from_date"), last=Max("to_date"))
        for each in preview.written.cut_tables
    ]
    if spans:
        first, last = min(each["first"] for each in spans), max(each["last"] for each in spans)
        parties.sharing(preview, "region", {""}, Days(first, last, is_billed=True))
        preview.warnings.append(
            f"Only the first {MAX_COMPARED:,} records of each table were compared. So every "
            "retailer and billed week that the rest could affect is listed."
        )


def _add_notices(preview: Preview) -> None:
    told = defaultdict(list)
    notices = Notice.objects.filter(recorded_at__in=preview.times).order_by("pk")
    for message, who in notices.values_list("message", "participant_id")[:MAX_COMPARED]:
        told[message].append(wording.participant(who))
        preview.affects(who, "is sent a notice")
    if told:
        rows = [(message, wording.listed(names)) for message, names in told.items()]
        shown = table(["What follows", "Who is told"], rows[: sentences.MAX_SHOWN], wraps=True)
        preview.sections.append(Section("Knock-on effects and notices", shown))


def _add_parties(preview: Preview) -> None:
    preview.rests_on(sorted(preview.parties))
    rows = sorted(
        (wording.participant(who), capfirst(wording.listed(how, 3)))
        for who, how in preview.parties.items()
    )
    shown = table(["Participant", "How"], rows, wraps=True, empty="No participant is affected.")
    if rows or preview.differences:
        preview.sections.append(Section("Who is affected", shown))
