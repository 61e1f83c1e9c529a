"""What a participant owes or is owed, and whether it is within its trading limit."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Sum
from django.utils.html import format_html

from msats.billing.items import money
from msats.billing.models import Account, CreditSetting, Demand, Position, Statement
from msats.billing.statements import documents
from msats.console.pages.base import Panel, Viewer, aside, facts, join
from msats.console.participants import wording
from registry.admin.base import table

_LISTED = 4


class Unsettled(NamedTuple):
    """Money that is yet to move, one way, and the first day on which any of it is due."""

    amount: Decimal
    due_date: date


class Balances(NamedTuple):
    overdue: Unsettled | None
    owes: Unsettled | None
    is_owed: Unsettled | None


def balances(participant_id: str, today: date) -> Balances:
    accounts = Account.objects.filter(participant_id=participant_id)
    left = list(
        accounts.annotate(left=Sum("postings__amount"))
        .exclude(left=0)
        .filter(left__isnull=False)
        .values_list("left", "due_date")
    )

    def together(parts: list[tuple[Decimal, date]]) -> Unsettled | None:
        if not parts:
            return None
        amounts, days = zip(*parts, strict=True)
        return Unsettled(abs(sum(amounts, Decimal())), min(days))

    return Balances(
        overdue=together([(amount, due) for amount, due in left if amount < 0 and due < today]),
        owes=together([(amount, due) for amount, due in left if amount < 0 and due >= today]),
        is_owed=together([(amount, due) for amount, due in left if amount > 0]),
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
    """`left` is None for a viewer who may not see the ledger."""
    issued = Statement.objects.filter(participant_id=participant_id, billing__is_issued=True)
    rows = (
        (
            viewer.link(documents.title(each.billing), "statement", each.pk),
            each.week,
            money(each.amount),
        )
        for each in issued.select_related("billing__run").order_by("-id")[:_LISTED]
    )
    empty = "No statement yet. The first comes a few business days after a week in which it trades."
    body = join(
        left and format_html("<p>{}</p>", in_words(left)),
        table(["Statement", "Week from", "Amount"], rows, numbers=1, empty=empty, wraps=True),
        wording.actions(
            viewer,
            (
                "Record a payment",
                viewer.url("admin:billing_posting_add", participant_id=participant_id),
            ),
            (
                "Its ledger",
                viewer.url("admin:billing_posting_changelist", participant_id=participant_id),
            ),
        ),
    )
    every = viewer.url("admin:billing_statement_changelist", participant_id=participant_id)
    return Panel("Money", body, ("All its statements", every), is_half=True)


class Supervision(NamedTuple):
    setting: CreditSetting | None
    # None until a night has assessed it.
    position: Position | None

    @property
    def is_over_limit(self) -> bool:
        return bool(self.position and self.position.outstandings > self.position.trading_limit)

    @property
    def limit_used(self) -> str:
        """Empty if there is no limit to take a share of."""
        if not self.position or self.position.trading_limit <= 0:
            return ""
        return f"{max(self.position.outstandings, Decimal()) / self.position.trading_limit:.0%}"


def supervision(participant_id: str, today: date) -> Supervision:
    own = CreditSetting.objects.as_at(None).filter(participant_id=participant_id)
    setting = own.filter(to_date__gte=today).order_by("from_date").first()
    if not setting or not setting.covers(today):
        return Supervision(setting, None)
    positions = Position.objects.filter(participant_id=participant_id)
    return Supervision(setting, positions.order_by("day").last())


def prudentials(viewer: Viewer, participant_id: str, state: Supervision) -> Panel:
    setting, position = state
    if not setting:
        body = aside("It has given no credit support, so is not supervised, and is taken to pay.")
        action = (
            "Record credit support",
            viewer.url("admin:billing_creditsetting_add", participant_id=participant_id),
        )
    else:
        about = {"Credit support": money(setting.credit_support)}
        said = (
            f"It is supervised from {setting.from_date}, and is first assessed on the next night."
        )
        if position:
            side = "over" if state.is_over_limit else "within"
            said = f"It was {side} its trading limit on {position.day}."
            about |= {
                "Trading limit": money(position.trading_limit),
                "Outstandings": money(position.outstandings),
                "Limit used": state.limit_used,
            }
        body = join(format_html("<p>{}</p>", said), facts(about.items()))
        action = (
            "Change its credit support",
            viewer.url("admin:billing_creditsetting_change_row", setting.pk),
        )
    history = viewer.url("admin:billing_position_changelist", participant_id=participant_id)
    return Panel(
        "Prudentials",
        join(*_demands(viewer, participant_id), body, wording.actions(viewer, action)),
        ("Day by day", history) if position else None,
        is_half=True,
    )


def _demands(viewer: Viewer, participant_id: str) -> list[str]:
    if not viewer.may("billing.view_demand"):
        return []
    return [
        wording.alert(
            join(
                viewer.link(each, "admin:billing_demand_change", each.pk),
                f" asks for {money(each.amount)}",
                each.due_at and f" by {wording.minute(each.due_at)}",
                ".",
            )
        )
        for each in Demand.live().filter(participant_id=participant_id).order_by("id")[:_LISTED]
    ]
