"""A statement in words: its parties and dates, and why its amount is not just its energy's."""

from collections import defaultdict
from decimal import Decimal

from msats.billing import items
from msats.billing.items import money
from msats.billing.models import Line, Statement
from msats.billing.statements.standings import Standing, State
from msats.settlement.models import Run
from registry.codes import OPERATOR
from registry.models import Participant

_ENERGY_LINES = (items.ENERGY, items.UFE, items.SAPS)


def _party(participant_id: str, run: Run) -> str:
    """As it was known when the run was made."""
    known = Participant.objects.as_at(run.as_at).filter(participant_id=participant_id)
    row = known.filter(from_date__lte=run.to_date).order_by("from_date").last()
    unnamed = "The market operator" if participant_id == OPERATOR else participant_id
    abn = f", ABN {row.abn}" if row and row.abn else ""
    return f"{row.name if row else unnamed} ({participant_id}{abn})"


def particulars(standing: Standing) -> list[tuple[str, str]]:
    statement = standing.statement
    billing, run = statement.billing, statement.billing.run
    payable, due = "Nothing on this statement", "None"
    if standing.state in (State.DUE, State.OVERDUE):
        payer = statement.participant_id if standing.amount < 0 else "the market operator"
        payable = f"{money(abs(standing.amount))}, by {payer}"
    elif standing.state == State.PAID:
        payable = f"{money(Decimal())}: it is paid"
    if standing.due_date:
        is_own = billing.type == Run.Type.FINAL
        due = f"{standing.due_date}" + ("" if is_own else ", with a final statement")
    return [
        ("Issued by", _party(OPERATOR, run)),
        ("Issued to", _party(statement.participant_id, run)),
        ("Issue date", str(billing.issue_date) if billing.is_issued else "Not issued"),
        ("Billing period", f"{run.from_date} to {run.to_date}"),
        ("Amount payable", payable),
        ("Due date", due),
    ]


def make_up(statement: Statement, lines: list[Line]) -> str:
    """Such as `Its energy comes to -$100.00 ... The other -$10.00 is GST (-$10.00).`"""
    energy, others = Decimal(), defaultdict[str, Decimal](Decimal)
    for each in lines:
        if each.line in _ENERGY_LINES:
            energy += each.amount
        else:
            others[each.title] += each.amount
    largest_first = sorted(others.items(), key=lambda each: -abs(each[1]))
    parts = [
        f"{_mid_sentence(title)} ({money(amount)})" for title, amount in largest_first if amount
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    total = f"The settlement amount is {money(statement.amount)}"
    if not energy:
        why = "It has no amount for energy"
        return f"{total}. {why}, and is made up of {listed}." if parts else f"{total}. {why}."
    own = "energy, with its share of unaccounted-for energy (UFE)"
    if not parts:
        return f"{total}, all of it for {own}."
    other = money(statement.amount - energy)
    return f"{total}. Of that, {money(energy)} is for {own}. The other {other} is {listed}."


def _mid_sentence(title: str) -> str:
    """Initials, as in `GST` and `PoLR debt`, keep their capitals."""
    return title.lower() if title[1:].islower() else title
