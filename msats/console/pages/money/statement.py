"""A statement's page and files, and the lists of statements."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Count, Min, Sum
from django.http import Http404, HttpResponse, HttpResponseBase
from django.template.loader import render_to_string

from msats.billing.items import money
from msats.billing.models import Account, Posting, Statement
from msats.billing.statements import documents, standings
from msats.billing.statements.standings import Standing, State
from msats.console.pages.base import Page, Panel, Picker, Viewer, badge, form_html, found, join
from msats.console.pages.money import breakdowns, ledger, parts, terms
from msats.console.pages.money.parts import Column, extra, number, over
from msats.settlement.analysis.breakdowns.by_node import NodeSums, Selection
from msats.settlement.models import Run
from registry import names
from registry.api.base import download
from registry.codes import OPERATOR
from registry.core import shadow
from registry.core.errors import counted
from registry.core.market_time import week_of

_MOODS = {State.PAID: "good", State.OVERDUE: "bad"}


def _visible(viewer: Viewer, number: int) -> Statement:
    row: Statement = found(documents.visible(viewer.caller).filter(pk=number).first())
    return row


def _state(standing: Standing) -> str:
    return badge(standing.state, _MOODS.get(standing.state, ""))


def page(viewer: Viewer, number: int) -> Page:
    row = _visible(viewer, number)
    run, who, context = row.billing.run, row.participant_id, documents.context(row)
    standing, selection = context["standing"], Selection(run, who)
    sums, particulars = NodeSums(selection), dict(context["particulars"])
    figures = [("Settlement amount", money(row.amount)), *breakdowns.energy_figures(sums.whole)]
    opening = join(render_to_string("billing/opening.html", context), parts.key_figures(figures))
    issued = f" Issued {row.billing.issue_date}." if row.billing.is_issued else ""
    shown = Page(
        f"{context['heading']} {row.pk}",
        [Panel("", opening), Panel("Lines", render_to_string("billing/statement.html", context))],
        join(
            _state(standing),
            " ",
            viewer.link(particulars["Issued to"], "participant_page", who),
            f", for {particulars['Billing period']}.{issued}",
        ),
        list(_buttons(viewer, standing, has_energy=bool(sums.by_day))),
    )
    entries = Posting.objects.filter(account__statement=row)
    if viewer.may("billing.view_posting") and entries.exclude(kind=Posting.Kind.STATEMENT).exists():
        shown.panels.append(Panel("Payments", ledger.of_statement(viewer, row)))
    if sums.by_day:
        shown.panels += breakdowns.panels(viewer, selection, sums)
    return terms.spelled_out(shown)


def _buttons(viewer: Viewer, standing: Standing, *, has_energy: bool) -> Iterator[tuple[str, str]]:
    row, may_see_runs = standing.statement, viewer.may("settlement.view_run")
    if standing.later:
        yield str(standing.later), viewer.url("statement", standing.later.pk)
    if has_energy and may_see_runs:
        yield "By NMI", viewer.url("nmi_amounts", row.billing_id, row.participant_id)
    yield "Print", viewer.url("statement_file", row.pk, "html")
    yield "CSV", viewer.url("statement_file", row.pk, "csv")
    if may_see_runs:
        yield "Results and inputs", viewer.url("download", row.billing_id)


def file(viewer: Viewer, number: int, form: str) -> HttpResponseBase:
    row = _visible(viewer, number)
    if form == "csv":
        return download(documents.as_sheet(row))
    if form == "html":
        return HttpResponse(documents.as_page(row))
    raise Http404


def table(
    viewer: Viewer, rows: Iterable[Statement], empty: str = "None.", *, with_names: bool = True
) -> str:
    """Each statement must come with its billing and run, as `documents.visible` gives them."""
    everyone = names.participants() if viewer.caller.is_operator else {}

    def cells(standing: Standing) -> list[object]:
        row, amount = standing.statement, standing.amount
        link = viewer.link(f"{documents.title(row.billing)} {row.pk}", "statement", row.pk)
        is_named = everyone and with_names
        whose = f"{names.with_name(row.participant_id, everyone)}, " if is_named else ""
        due = f"due {standing.due_date}" if standing.due_date else ""
        party = row.participant_id if everyone else "you"
        way = f"{'from' if amount < 0 else 'to'} {party}" if amount else ""
        return [
            over(link, f"{whose}week from {row.week}" if whose else f"Week from {row.week}"),
            row.billing.issue_date if row.billing.is_issued else "",
            over(_state(standing), due),
            over(money(abs(amount)), way),
        ]

    columns = [
        Column("Statement"),
        extra("Issued", "short"),
        Column("State", "short below"),
        number("Amount"),
    ]
    return parts.money_table(columns, map(cells, standings.of_each(rows)), empty=empty)


class _Filter(forms.Form):
    participant_id = forms.ChoiceField(label="Participant", required=False)
    week = Picker(label="Week (any day in it)", required=False)
    kind = forms.ChoiceField(
        required=False,
        choices=[
            ("", "All that are issued"),
            *(("unpaid", "Due or overdue"), ("preliminary", "Preliminary"), ("final", "Final")),
            *(("revised", "Revised"), ("unissued", "Not issued")),
        ],
    )


def _unsettled() -> Any:
    """The final statements' accounts on which something is left, either way."""
    accounts = Account.objects.filter(statement__isnull=False)
    return accounts.annotate(left=Sum("postings__amount", default=0)).exclude(left=0)


def listing(viewer: Viewer, asked: dict[str, str] | None = None) -> Page:
    form: Any = _Filter(viewer.request.GET if asked is None else asked)
    if viewer.caller.is_operator:
        form.fields["participant_id"].choices = parts.participant_choices("Everyone")
    else:
        del form.fields["participant_id"]
        form.fields["kind"].choices = form.fields["kind"].choices[:-1]
    rows, chosen = documents.visible(viewer.caller), form.cleaned_data if form.is_valid() else None
    finder = form_html(viewer.request, form, "Show", method="get")
    if chosen is None:
        return Page("Statements", [Panel("", finder)])
    who = (
        chosen.get("participant_id") if viewer.caller.is_operator else viewer.caller.participant_id
    )
    conditions: dict[str, dict[str, Any]] = {
        "unpaid": {"account__in": _unsettled().values("pk")},
        "preliminary": {"billing__type": Run.Type.PRELIMINARY},
        "final": {"billing__type": Run.Type.FINAL},
        "revised": {"billing__type__in": Run.REVISIONS},
    }
    rows = rows.filter(billing__is_issued=chosen["kind"] != "unissued")
    rows = rows.filter(**conditions.get(chosen["kind"], {}))
    rows = rows.filter(participant_id=who) if who else rows
    rows = rows.filter(billing__week=week_of(chosen["week"])) if chosen["week"] else rows
    listed, pager = parts.capped_page(viewer, rows.order_by("-billing", "participant_id"))
    empty = "None yet. A week's first statements come a few business days after it ends."
    if shadow.owner():
        empty = "A shadow issues no statements. It checks AEMO's, under Check a bill."
    body = table(viewer, listed, "None matches." if any(chosen.values()) else empty)
    return Page(
        "Statements",
        [Panel("", _what_is_owed(who or "")), Panel("", join(finder, body, pager))],
        "A revision shows the difference that it makes, and an unpaid statement what is left.",
    )


def _what_is_owed(who: str) -> str:
    accounts = _unsettled().filter(participant_id=who) if who else _unsettled()
    name = names.participants().get(who, who)

    def summed(**which: object) -> tuple[str, Any] | None:
        sums = accounts.filter(**which).aggregate(
            count=Count("pk"), sum=Sum("left", default=Decimal()), first=Min("due_date")
        )
        if not sums["count"]:
            return None
        first = f"{'the first ' if sums['count'] > 1 else ''}due by {sums['first']}"
        return f"{money(abs(sums['sum']))} on {counted(sums['count'], 'statement')}", first

    debtor, sentences = f"{name} owes" if who else "Participants owe", []
    if overdue := summed(left__lt=0, is_closed=True):
        sentences.append(f"{debtor} the market operator {overdue[0]}, overdue ({overdue[1]}).")
    if due := summed(left__lt=0, is_closed=False):
        sentences.append(f"{debtor} the market operator {due[0]}, {due[1]}.")
    if owed := summed(left__gt=0):
        sentences.append(f"The market operator owes {name or 'participants'} {owed[0]}, {owed[1]}.")
    nothing = "No final statement is waiting to be paid."
    if who == OPERATOR:
        nothing = "Nothing falls due on the market operator's own statements."
    first, *rest = sentences or [nothing]
    return join(parts.answer(first), *map(parts.paragraph, rest))
