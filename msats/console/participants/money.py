"""What a participant owes or is owed, and whether it is within its trading limit."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from msats.billing import ledger
from msats.billing.items import money
from msats.billing.models import CreditSetting
from msats.billing.prudentials.supervision import Supervision
from msats.billing.statements import documents
from msats.console.pages.base import Panel, Viewer, join
from msats.console.pages.money import parts, prudentials, statement
from msats.console.participants import wording

_LISTED = 4


class Unsettled(NamedTuple):
    """Money that is yet to move, one way, and the first day on which any of it is due."""

    amount: Decimal
    due_date: date


class Balances(NamedTuple):
    overdue: Unsettled | None
    owes: Unsettled | None
    is_owed: Unsettled | None


def _together(accounts: Sequence[Any]) -> Unsettled | None:
    if not accounts:
        return None
    return Unsettled(abs(sum((each.balance for each in accounts), Decimal())), accounts[0].due_date)


def balances(participant_id: str, today: date) -> Balances:
    debts = list(ledger.unpaid(participant_id=participant_id))
    return Balances(
        overdue=_together([each for each in debts if each.due_date < today]),
        owes=_together([each for each in debts if each.due_date >= today]),
        is_owed=_together(list(ledger.in_credit(participant_id=participant_id))),
    )


def in_words(left: Balances) -> str:
    sentences = (
        (left.overdue, "It is overdue with {}, from {}."),
        (left.owes, "It owes {}, with the first payment due on {}."),
        (left.is_owed, "It is owed {}, with the first payment due on {}."),
    )
    said = [text.format(money(part.amount), part.due_date) for part, text in sentences if part]
    return " ".join(said) or "Nothing is owed either way."


def figure(left: Balances) -> tuple[str, str, str]:
    """For a tile: a name, an amount and a mood. What is overdue matters most."""
    if left.overdue:
        return "Overdue", money(left.overdue.amount), "bad"
    if left.is_owed and not left.owes:
        return "Owed to it", money(left.is_owed.amount), ""
    return "Owed by it", money(left.owes.amount if left.owes else Decimal()), ""


def statements(viewer: Viewer, participant_id: str, left: Balances | None) -> Panel:
    """`left` is None for the operator, which has no account, or if the ledger may not be seen."""
    whose = {"participant_id": participant_id}
    issued = documents.visible(viewer.caller).filter(billing__is_issued=True, **whose)
    empty = "No statement yet. The first comes a few business days after a week in which it trades."
    offered = (
        ("Record a payment", viewer.url("admin:billing_posting_add", **whose)),
        ("Its ledger", viewer.url("admin:billing_posting_changelist", **whose)),
    )
    body = join(
        left and parts.paragraph(in_words(left)),
        statement.table(viewer, issued.order_by("-id")[:_LISTED], empty, with_names=False),
        left and wording.actions(viewer, *offered),
    )
    every = viewer.url("admin:billing_statement_changelist", **whose)
    return Panel("Money", body, ("All its statements", every), is_half=True)


def credit(viewer: Viewer, standing: Supervision, today: date) -> Panel:
    who, body = standing.participant_id, prudentials.in_brief(standing, "It")
    to_come = CreditSetting.objects.as_at(None).filter(participant_id=who, from_date__gt=today)
    setting = standing.setting or to_come.order_by("from_date").first()
    if setting and not standing.setting:
        body = join(body, parts.paragraph(f"It is to be supervised from {setting.from_date}."))
    if setting:
        url = viewer.url("admin:billing_creditsetting_change_row", setting.pk)
    else:
        url = viewer.url("admin:billing_creditsetting_add", participant_id=who)
    action = "Change its credit support" if setting else "Record credit support", url
    more = "Trend and notices", viewer.url("prudentials", who)
    return Panel("Prudentials", join(body, wording.actions(viewer, action)), more, is_half=True)
