"""The ledger as an account, with a running balance. Words, and not signs, say who owes."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import accumulate
from typing import Any

from django import forms
from django.db.models import OuterRef, Q, QuerySet, Subquery, Sum

from msats.billing import ledger
from msats.billing.items import money
from msats.billing.models import Posting, Statement
from msats.console.pages.base import Page, Panel, Viewer, form_html, join
from msats.console.pages.money import parts
from msats.console.pages.money.parts import Column, extra, number, over
from registry import names

_EMPTY = "No entries yet. A final statement makes the first, and so does a security deposit."


def _entry(viewer: Viewer, row: Posting, whose: str = "") -> str:
    what: Any = row.get_kind_display()
    notes, account = [whose, row.note], row.account
    if account and account.statement_id:
        text = f"Final {account}" if row.kind == Posting.Kind.STATEMENT else f"{what}: {account}"
        what = viewer.link(text, "statement", account.statement_id)
    if account and row.kind in (Posting.Kind.STATEMENT, Posting.Kind.ADJUSTMENT):
        notes.append(f"Due by {account.due_date}")
    for change, fund in ((row.deposit, "security deposit"), (row.support, "credit support")):
        if change:
            notes.append(f"The {fund} {'rises' if change > 0 else 'falls'} by {money(abs(change))}")
    return over(what, ". ".join(filter(None, [str(row.day), *notes])))


def _table(
    viewer: Viewer, rows: Iterable[tuple[Posting, Decimal]], everyone: dict[str, str]
) -> str:
    def cells(row: Posting, balance: Decimal) -> list[str]:
        whose = names.with_name(row.participant_id, everyone) if everyone else ""
        side = "debit" if row.amount < 0 else "credit"
        return [
            _entry(viewer, row, whose),
            over(money(abs(row.amount)), side) if row.amount else "",
            over(money(abs(balance)), balance and ("owing" if balance < 0 else "in credit")),
        ]

    columns = [Column("Entry"), number("Amount"), extra("Balance")]
    return parts.money_table(columns, (cells(*each) for each in rows), empty=_EMPTY)


def of_statement(viewer: Viewer, statement: Statement) -> str:
    """The entries of one statement's account, the oldest first."""
    entries = Posting.objects.filter(account__statement=statement).select_related("account")
    rows = list(entries.order_by("day", "id"))
    return _table(viewer, zip(rows, accumulate(row.amount for row in rows), strict=True), {})


def entries(viewer: Viewer, rows: QuerySet[Posting], *, with_names: bool = False) -> str:
    """The newest first. Each balance is its participant's, whichever entries are listed."""
    listed, pager = parts.capped_page(
        viewer, rows.select_related("account").order_by("-day", "-id")
    )
    so_far = Posting.objects.filter(
        Q(day__lt=OuterRef("day")) | Q(day=OuterRef("day"), pk__lte=OuterRef("pk")),
        participant_id=OuterRef("participant_id"),
    )
    summed = so_far.values("participant_id").annotate(sum=Sum("amount")).values("sum")
    on_this_page = Posting.objects.filter(pk__in=[row.pk for row in listed])
    balances = dict(on_this_page.annotate(balance=Subquery(summed)).values_list("pk", "balance"))
    everyone = names.participants() if with_names else {}
    return join(_table(viewer, ((row, balances[row.pk]) for row in listed), everyone), pager)


def balance_sentence(participant_id: str, name: str) -> str:
    balance = ledger.total(Posting.objects.filter(participant_id=participant_id))
    sentence = f"Nothing is owing on {parts.possessive(name)} account."
    if balance:
        state = "is in credit by" if balance > 0 else "has a balance owing of"
        sentence = f"{parts.possessive(name)} account {state} {money(abs(balance))}."
    if deposit := ledger.deposit_held(participant_id):
        sentence += f" The market operator holds {money(deposit)} as its security deposit."
    return sentence


class _Filter(forms.Form):
    participant_id = forms.ChoiceField(label="Participant", required=False)
    kind = forms.ChoiceField(choices=[("", "Every kind"), *Posting.Kind.choices], required=False)


def listing(viewer: Viewer, asked: dict[str, str]) -> Page:
    """For the operator: every participant's entries, or one's."""
    form: Any = _Filter(asked)
    form.fields["participant_id"].choices = parts.participant_choices("Everyone")
    finder = form_html(viewer.request, form, "Show", method="get")
    if not form.is_valid():
        return Page("Ledger", [Panel("", finder)])
    rows = Posting.objects.filter(**{k: v for k, v in form.cleaned_data.items() if v})
    if who := form.cleaned_data["participant_id"]:
        headline = balance_sentence(who, names.participants()[who])
    else:
        balances = Posting.objects.values("participant_id").annotate(sum=Sum("amount"))
        sums = [each["sum"] for each in balances]
        owed, owing = (abs(sum((s for s in sums if s * way > 0), Decimal())) for way in (-1, 1))
        headline = (
            f"Participants owe the market operator {money(owed)}, and it owes {money(owing)}."
        )
    body = join(finder, entries(viewer, rows, with_names=not who))
    note = "A debit adds to what a participant owes, and a credit takes from it."
    return Page("Ledger", [Panel("", parts.answer(headline)), Panel("", body)], note)
