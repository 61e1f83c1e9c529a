"""The money that an operation posts."""

from msats.billing import items
from msats.billing.models import Posting
from registry.admin import wording
from registry.admin.base import table
from registry.admin.previews.preview import Preview, Section
from registry.admin.previews.sentences import MAX_SHOWN


def describe(preview: Preview) -> None:
    posted = Posting.objects.filter(recorded_at__in=preview.times).select_related("account")
    rows = []
    for each in posted.order_by("pk"):
        amounts = (each.amount, each.deposit, each.support)
        preview.rests_on(each.participant_id, each.kind, each.account_id, each.day, amounts)
        preview.affects(each.participant_id, "has money posted to its ledger")
        entry = each.get_kind_display()
        if each.account:
            entry += f", on {each.account}"
        if each.account and each.account.statement:
            entry += f" for the week from {each.account.statement.week}"
        shown = (items.money(amount) if amount else "" for amount in amounts)
        rows.append((wording.participant(each.participant_id), entry, *shown))
    if rows:
        preview.ask_why()
        header = [
            "Participant",
            "Entry",
            "To its account",
            "To its deposit",
            "To its credit support",
        ]
        preview.sections.append(
            Section("Ledger entries", table(header, rows[:MAX_SHOWN], numbers=3, wraps=True))
        )
