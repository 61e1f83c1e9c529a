"""Where a statement stands today: who owes what to whom, and by when."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from msats.billing.items import money
from msats.billing.models import Posting, Statement
from msats.billing.statements import revisions
from msats.settlement.models import Run
from registry import names
from registry.business_days import Calendar
from registry.codes import OPERATOR

Kind = Posting.Kind
_THE_OPERATOR = "the market operator"
# The entries in which money changes hands.
_PAYMENTS = (Kind.PAYMENT, Kind.PAYOUT, Kind.DEPOSIT_APPLIED, Kind.DRAWING)
# Why what is left of a final statement is not its amount.
_MOVEMENTS = {
    Kind.CARRIED: "It carries an adjustment of earlier shortfalls, of {signed}.",
    Kind.DEPOSIT_APPLIED: "{size} was met from the security deposit.",
    Kind.DRAWING: "{size} was not paid in time, and was drawn from credit support.",
    Kind.SHORTFALL: "It is reduced by {size}, its share of what others did not pay (NER 3.15.22).",
    Kind.ADJUSTMENT: "That left {size} owing, which falls due separately.",
    Kind.INTEREST: "{size} of overdue interest has been added.",
}


class State(StrEnum):
    NOT_ISSUED = "Not issued"
    OPERATORS = "The operator's own"
    PRELIMINARY = "Not yet payable"
    REPLACED = "Replaced by the final"
    NOTHING = "Nothing to pay"
    DUE = "Due"
    OVERDUE = "Overdue"
    PAID = "Paid"
    TO_BE_CARRIED = "To be carried"
    CARRIED = "Carried"


@dataclass
class Standing:
    statement: Statement
    state: State
    # The answer, in one sentence.
    headline: str
    # What the headline names. It is negative if the participant pays.
    amount: Decimal
    due_date: date | None = None
    remarks: list[str] = field(default_factory=list)
    # The statement that replaces it or carries its difference.
    later: Statement | None = None


def of(statement: Statement) -> Standing:
    return of_each([statement])[0]


def of_each(statements: Iterable[Statement]) -> list[Standing]:
    """In a few queries, however many there are. Each must come with its billing and run."""
    listed = list(statements)
    facts = _Facts(listed)
    return [facts.standing(each) for each in listed]


def _debt(name: str, amount: Decimal, verb: str) -> str:
    """Such as `Retailer A owes the market operator $5.00`."""
    payer, payee = (name, _THE_OPERATOR) if amount < 0 else (_THE_OPERATOR.capitalize(), name)
    return f"{payer} {verb} {payee} {money(abs(amount))}"


class _Facts:
    """What has happened since some statements were made."""

    def __init__(self, statements: list[Statement]) -> None:
        self._names, self._calendar = names.participants(), Calendar()
        self._postings: dict[int, list[Posting]] = defaultdict(list)
        entries = Posting.objects.filter(account__statement__in=statements)
        for each in entries.select_related("account").order_by("id"):
            assert each.account and each.account.statement_id
            self._postings[each.account.statement_id].append(each)

        issued = Statement.objects.select_related("billing__run").filter(
            billing__is_issued=True, participant_id__in={s.participant_id for s in statements}
        )
        self._by_week: dict[tuple[str, date], list[Statement]] = defaultdict(list)
        for row in issued.filter(billing__week__in={s.week for s in statements}).order_by("pk"):
            self._by_week[row.participant_id, row.week].append(row)
        runs = [each.billing_id for each in statements]
        carriers = issued.filter(billing__type=Run.Type.FINAL, billing__carried__overlap=runs)
        self._carriers = {
            (row.participant_id, run_id): row for row in carriers for run_id in row.billing.carried
        }

    def standing(self, statement: Statement) -> Standing:
        billing, who = statement.billing, statement.participant_id
        name = self._names.get(who) or who
        later = [each for each in self._by_week[who, statement.week] if each.pk > statement.pk]
        if who == OPERATOR:
            return _of_the_operator(statement)
        if not billing.is_issued:
            return _not_issued(statement, name)
        if billing.type == Run.Type.PRELIMINARY:
            return _preliminary(statement, name, later[0] if later else None)
        if billing.type == Run.Type.FINAL:
            found = _final(statement, name, self._postings[statement.pk])
        else:
            carrier = self._carriers.get((who, billing.pk))
            earliest = revisions.carried_from(billing, self._calendar)
            found = _revision(statement, name, carrier, earliest)
        if later:
            found.remarks.append(f"{later[-1]} has since revised this week.")
            found.later = found.later or later[-1]
        return found


def _of_the_operator(statement: Statement) -> Standing:
    amount, is_issued = statement.amount, statement.billing.is_issued
    headline = "What participants pay and are paid leaves the market operator nothing."
    if amount:
        more, less = ("receives", "pays out") if amount > 0 else ("pays out", "receives")
        headline = f"The market operator {more} {money(abs(amount))} more than it {less}."
    remarks = ["Nothing falls due on it. It is the other side of the participants' statements."]
    if not is_issued:
        remarks.insert(0, "It is not issued, so it binds nobody.")
    state = State.OPERATORS if is_issued else State.NOT_ISSUED
    return Standing(statement, state, headline, amount, remarks=remarks)


def _not_issued(statement: Statement, name: str) -> Standing:
    run = statement.billing.run
    amount = statement.amount if statement.difference is None else statement.difference
    remarks = [each for each in run.warnings if each.startswith(revisions.NOT_ISSUED)]
    if run.type == Run.Type.ESTIMATE:
        remarks.append("It is a night's estimate of the week so far, for prudentials.")
    if amount:
        more = "" if statement.difference is None else " more"
        remarks.insert(0, f"{_debt(name, amount, 'would owe')}{more}.")
    headline = "This statement is not issued, so it binds nobody."
    return Standing(statement, State.NOT_ISSUED, headline, amount, remarks=remarks)


def _preliminary(statement: Statement, name: str, final: Statement | None) -> Standing:
    amount, due_date = statement.amount, statement.billing.payment_date
    if final:
        headline = f"Nothing is payable on this: final statement {final.pk} has replaced it."
        remarks = [f"{_debt(name, amount, 'was expected to owe')}."] if amount else []
        return Standing(statement, State.REPLACED, headline, amount, None, remarks, final)
    headline = f"{_debt(name, amount, 'is expected to owe')}, due by {due_date}."
    if not amount:
        headline = f"{name} is expected to have nothing to pay or receive for this week."
    remarks = ["Nothing is payable until the final statement, which may differ."]
    return Standing(statement, State.PRELIMINARY, headline, amount, due_date, remarks)


def _final(statement: Statement, name: str, postings: list[Posting]) -> Standing:
    due_date = statement.billing.payment_date
    by_kind: dict[str, Decimal] = defaultdict(Decimal)
    for each in postings:
        by_kind[each.kind] += each.amount
    left = sum(by_kind.values(), Decimal())
    remarks = [
        sentence.format(size=money(abs(by_kind[kind])), signed=money(by_kind[kind]))
        for kind, sentence in _MOVEMENTS.items()
        if by_kind[kind]
    ]
    if left:
        if by_kind[Kind.PAYMENT]:
            remarks.append(f"{money(by_kind[Kind.PAYMENT])} has been paid.")
        debt = _debt(name, left, "owes")
        if postings[0].account and postings[0].account.is_closed:
            remarks.append("It bears interest until it is paid (NER 3.15.25).")
            headline = f"{debt}, which was due by {due_date} and is overdue."
            return Standing(statement, State.OVERDUE, headline, left, due_date, remarks)
        return Standing(
            statement, State.DUE, f"{debt}, due by {due_date}.", left, due_date, remarks
        )
    if paid := 0 - sum((by_kind[kind] for kind in _PAYMENTS), Decimal()):
        day = max(each.day for each in postings if each.kind in _PAYMENTS)
        headline = f"{_debt(name, paid, 'has paid')}, and nothing is left to pay."
        remarks.append(f"It was settled on {day}.")
        return Standing(statement, State.PAID, headline, paid, due_date, remarks)
    headline = f"{name} has nothing to pay or receive on this statement."
    return Standing(statement, State.NOTHING, headline, left, remarks=remarks)


def _revision(
    statement: Statement, name: str, carrier: Statement | None, earliest: date
) -> Standing:
    """Only the difference is paid, and only as a part of a later week's final statement."""
    if not (difference := statement.difference):
        headline = f"This revision changes nothing, so {name} has nothing more to pay or receive."
        return Standing(statement, State.NOTHING, headline, Decimal("0.00"))
    if carrier:
        due_date = carrier.billing.payment_date
        headline = (
            f"{_debt(name, difference, 'pays')} for this revision, with interest, as a part of "
            f"final statement {carrier.pk}, due by {due_date}."
        )
        return Standing(statement, State.CARRIED, headline, difference, due_date, later=carrier)
    headline = (
        f"{_debt(name, difference, 'owes')} for this revision, to be paid with the first final "
        f"statement that is issued from {earliest}."
    )
    remarks = ["Interest is added then. Nothing is paid on this statement itself (NER 3.15.19(d))."]
    return Standing(statement, State.TO_BE_CARRIED, headline, difference, remarks=remarks)
