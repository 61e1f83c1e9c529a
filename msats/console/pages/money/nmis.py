"""A participant's amounts by NMI, costliest first.

A run stores nothing by NMI, so there are three ways to a page of them. A few are worked out while
the visitor waits. Many are worked out once by the workers, if the visitor asks. And a page in order
of NMI needs only its own NMIs, so always works.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from msats.billing.items import money
from msats.billing.statements import documents
from msats.console.pages.addresses import address
from msats.console.pages.base import (
    PAGE_SIZE,
    Page,
    Panel,
    Viewer,
    anchor,
    aside,
    form_html,
    join,
    paged,
)
from msats.console.pages.money import breakdowns, parts, terms
from msats.console.pages.money.parts import Column, over
from msats.settlement.analysis.breakdowns import by_nmi, by_node, stored_breakdowns
from msats.settlement.analysis.breakdowns.by_node import Cents, Selection
from msats.settlement.models import NmiAmount
from registry import names
from registry.api.base import download
from registry.core.errors import Refused, counted
from registry.core.files.cells import defuse
from registry.core.files.csv_writer import Sheet
from registry.core.market_time import days
from registry.models import Nmi

_COST, _CREDIT, _NMI = "", "credit", "nmi"
_EXPORTED_AT_A_TIME = 2000
_COLUMNS = (Column("NMI"), *breakdowns.FIGURES)


class _Filter(forms.Form):
    day = forms.TypedChoiceField(coerce=date.fromisoformat, empty_value=None, required=False)
    tni = forms.ChoiceField(label="Transmission node", required=False)
    nmi = forms.RegexField(
        "^[0-9A-Za-z]{1,11}$",
        label="NMI, or its start",
        required=False,
        strip=True,
        error_messages={"invalid": "An NMI is 10 letters and digits."},
    )
    order = forms.ChoiceField(
        choices=[
            (_COST, "Highest cost first"),
            (_CREDIT, "Highest credit first"),
            (_NMI, "By NMI"),
        ],
        required=False,
    )

    def __init__(self, viewer: Viewer, whole: Selection) -> None:
        super().__init__(viewer.request.GET)
        fields: Any = self.fields
        every_day = ((str(day), f"{day:%a} {day}") for day in days(*whole.days))
        fields["day"].choices = [("", "Every day"), *every_day]
        places = names.tnis(whole.run.to_date)
        own = whole.node_days().order_by("tni").values_list("tni", flat=True).distinct()
        fields["tni"].choices = [("", "Every TNI"), *((t, names.with_name(t, places)) for t in own)]


class _Ranking(NamedTuple):
    """All of a selection's NMIs, in the order that was asked for."""

    rows: Any
    size: int
    # The sum of their rounded amounts.
    listed: Cents


def page(viewer: Viewer, run: int, participant_id: str) -> Page | HttpResponseBase:
    name = parts.own_name(viewer, participant_id)
    whole = Selection(parts.complete_run(run), participant_id)
    form = _Filter(viewer, whole)
    shown = Page(f"{parts.possessive(name)} energy by NMI", buttons=_ways_back(viewer, whole))
    chooser = Panel("", form_html(viewer.request, form, "Show", method="get"))
    if not form.is_valid():
        shown.panels.append(chooser)
        return shown
    asked = form.cleaned_data
    selection = whole._replace(day=asked["day"], tni=asked["tni"])
    shown.note = _describe(selection)
    is_large = selection.nmi_days() > by_nmi.MAX_WAITED_NMI_DAYS
    if viewer.request.method == "POST":
        return _ask_the_workers(viewer, selection, is_large)

    is_by_cost = asked["order"] != _NMI and not asked["nmi"]
    ranking = _ranking(selection, is_large, asked["order"] == _CREDIT) if is_by_cost else None
    if ranking and viewer.request.GET.get("export"):
        return download(_sheet(viewer, selection, ranking))
    if ranking:
        shown.panels += [Panel("", _headline(viewer, selection, name, ranking)), chooser]
        shown.panels.append(Panel("", _ranked_table(viewer, selection, ranking)))
        narrowed = {key: asked[key] for key in ("day", "tni", "order")}
        export = viewer.url("nmi_amounts", run, participant_id, **narrowed, export="csv")
        shown.buttons.append(("Export as CSV", export))
    else:
        shown.panels += [Panel("", _too_many(viewer, selection))] if is_by_cost else []
        # An NMI may come with its checksum.
        shown.panels += [chooser, _in_order_of_nmi(viewer, selection, asked["nmi"].upper()[:10])]
    return terms.spelled_out(shown)


def node(viewer: Viewer, run: int, participant_id: str, tni: str, day: date) -> HttpResponseBase:
    """The address that earlier releases had for one TNI's day."""
    parts.own_name(viewer, participant_id)
    parts.complete_run(run, day)
    return redirect(viewer.url("nmi_amounts", run, participant_id, day=day, tni=tni))


def _describe(selection: Selection) -> str:
    first, last = selection.days
    when = f"on {first}" if first == last else f"from {first} to {last}"
    where = f" at {selection.tni}" if selection.tni else ""
    return (
        f"{selection.participant_id}{where} {when}, in {selection.run.type} run {selection.run.pk}."
    )


def _ways_back(viewer: Viewer, whole: Selection) -> list[tuple[str, str]]:
    run, who = whole.run.pk, whole.participant_id
    own = documents.visible(viewer.caller).filter(billing=run, participant_id=who)
    if statement := viewer.may("billing.view_statement") and own.first():
        return [("Its statement", viewer.url("statement", statement.pk))]
    return [("By day and TNI", viewer.url("participant", run, who))]


def _ask_the_workers(viewer: Viewer, selection: Selection, is_large: bool) -> HttpResponseBase:
    try:
        if is_large:
            stored_breakdowns.ask_for(selection)
    except Refused as refusal:
        messages.error(viewer.request, str(refusal))
    return redirect(viewer.request.get_full_path())


def _ranking(selection: Selection, is_large: bool, credit_first: bool) -> _Ranking | None:
    if not is_large:
        rows = by_nmi.all_amounts(selection)
        rows.sort(key=lambda row: (row.amount, row.nmi), reverse=credit_first)
        return _Ranking(rows, len(rows), breakdowns.added(list(map(_cents, rows))))
    stored = stored_breakdowns.find(selection)
    if not (stored and stored.is_complete):
        return None
    order = ("-amount", "-nmi") if credit_first else ("amount", "nmi")
    return _Ranking(
        stored.amounts.order_by(*order), stored.nmi_count, Cents(stored.amount, stored.ufe_amount)
    )


def _cents(row: NmiAmount) -> Cents:
    return Cents(row.amount, row.ufe_amount)


def _headline(viewer: Viewer, selection: Selection, name: str, ranking: _Ranking) -> str:
    if not (first := list(ranking.rows[:1])):
        return parts.answer(f"{name} paid for no NMI here.")
    (row,), wants_credit = first, viewer.request.GET.get("order") == _CREDIT
    place = _addresses(viewer, selection, first).get(row.nmi)
    which, size = f"{row.nmi}, at {place}," if place else row.nmi, money(abs(row.amount))
    if ranking.size == 1:
        verb = "earns" if row.amount > 0 else "costs"
        return parts.answer(f"{which} is the only NMI here, and {verb} {name} {size}.")
    if row.amount > 0:
        return parts.answer(f"{which} earns {name} {'most' if wants_credit else 'least'}: {size}.")
    return parts.answer(f"{which} costs {name} {'least' if wants_credit else 'most'}: {size}.")


def _ranked_table(viewer: Viewer, selection: Selection, ranking: _Ranking) -> str:
    # Its size is known, so the stored amounts are never counted.
    places, pager = paged(viewer.request, range(ranking.size))
    rows = ranking.rows[places.object_list.start : places.object_list.stop]
    title = f"Total of {counted(ranking.size, 'NMI')}"
    footer = breakdowns.footer(ranking.listed, by_node.total(selection), title)
    is_whole = not (selection.day or selection.tni)
    note = breakdowns.adds_up_to(selection) if is_whole else aside("Money owed is negative.")
    return join(_table(viewer, selection, list(rows), footer), pager, note)


def _too_many(viewer: Viewer, selection: Selection) -> str:
    stored = stored_breakdowns.find(selection)
    failure = stored and stored_breakdowns.failure(stored)
    meanwhile = aside(
        "Meanwhile, choose one day or TNI, look for an NMI, or page through them below."
    )
    if stored and not failure:
        again = anchor("Look again", viewer.request.get_full_path())
        progress = f"These NMIs are being sorted by cost, and {stored.nmi_count:,} are done."
        return join(parts.answer(progress), parts.paragraph(again), meanwhile)
    if failure:
        why = failure if viewer.caller.is_operator else ""
        failed = parts.answer("Sorting these NMIs by cost failed.")
        return join(
            failed, why and aside(why), form_html(viewer.request, None, "Try again"), meanwhile
        )
    return join(
        parts.answer("There are too many NMIs to sort by cost while you wait."),
        parts.paragraph(
            f"A page works out up to {by_nmi.MAX_WAITED_NMI_DAYS:,} days of an NMI, and these have "
            f"{selection.nmi_days():,}. They can be sorted in the background, to page through and "
            f"export. A participant's latest {stored_breakdowns.KEPT} such lists are kept."
        ),
        form_html(viewer.request, None, "Sort them by cost"),
        meanwhile,
    )


def _in_order_of_nmi(viewer: Viewer, selection: Selection, prefix: str) -> Panel:
    after = viewer.asked("after", forms.RegexField("^[0-9A-Z]{1,10}$")) or ""
    named = by_nmi.nmis(selection, limit=PAGE_SIZE + 1, after=after, prefix=prefix)
    body = _table(viewer, selection, by_nmi.amounts(selection, named[:PAGE_SIZE]))
    narrowed: dict[str, Any] = {
        "day": selection.day,
        "tni": selection.tni,
        "nmi": prefix,
        "order": _NMI,
    }
    run, who = selection.run.pk, selection.participant_id
    links = [viewer.link("First", "nmi_amounts", run, who, **narrowed), " "] if after else []
    if named[PAGE_SIZE:]:
        last = named[PAGE_SIZE - 1]
        links.append(viewer.link("Next", "nmi_amounts", run, who, **narrowed, after=last))
    return Panel("In order of NMI", join(body, links and parts.paragraph(*links)))


def _table(
    viewer: Viewer,
    selection: Selection,
    rows: list[NmiAmount],
    footer: Iterable[Sequence[object]] = (),
) -> str:
    run, who, places = (
        selection.run.pk,
        selection.participant_id,
        _addresses(viewer, selection, rows),
    )

    def cells(row: NmiAmount) -> list[str]:
        if selection.day:
            link = viewer.link(row.nmi, "explain", run, row.nmi, selection.day)
        else:
            link = viewer.link(row.nmi, "nmi_days", run, who, row.nmi)
        energies = parts.mwh(-row.ace_mwh), parts.mwh(row.asoe_mwh)
        return [over(link, places.get(row.nmi)), *energies, *breakdowns.dollars(_cents(row))]

    empty = f"{who} paid for no such NMI on these days."
    return parts.money_table(_COLUMNS, map(cells, rows), footer, empty=empty)


def _addresses(viewer: Viewer, selection: Selection, rows: list[NmiAmount]) -> dict[str, str]:
    """Each one's address on the last day that was paid for, if the viewer may still see that."""
    last_days = {row.nmi: row.last_day for row in rows}
    points = Nmi.objects.as_at(None).during(*selection.days).filter(nmi__any=list(last_days))
    places = {
        point.nmi: address(point)
        for point in viewer.caller.visible(points, *selection.days)
        if point.covers(last_days[point.nmi])
    }
    balances = selection.node_days().filter(bulk_nmi__any=list(last_days))
    balance = "The balance that no other meter records"
    return places | dict.fromkeys(balances.values_list("bulk_nmi", flat=True), balance)


def _sheet(viewer: Viewer, selection: Selection, ranking: _Ranking) -> Sheet:
    def rows() -> Iterator[tuple[str, str, str, str, Decimal, Decimal, Decimal]]:
        is_stored = not isinstance(ranking.rows, list)
        left = ranking.rows.iterator(_EXPORTED_AT_A_TIME) if is_stored else iter(ranking.rows)
        while batch := list(islice(left, _EXPORTED_AT_A_TIME)):
            places = _addresses(viewer, selection, batch)
            for row in batch:
                yield (
                    *(row.nmi, defuse(places.get(row.nmi, ""))),
                    *(f"{row.ace_mwh:z.9f}", f"{row.asoe_mwh:z.9f}"),
                    *(_cents(row).energy, row.ufe_amount, row.amount),
                )

    named = (
        "run",
        selection.run.pk,
        selection.participant_id,
        selection.day,
        selection.tni,
        "nmis",
    )
    header = ("nmi", "address", "ace_mwh", "asoe_mwh", "energy", "ufe", "amount")
    return Sheet(f"{'-'.join(str(each) for each in named if each)}.csv", header, rows())
