"""A participant's energy in a run, by day and by TNI. Each table adds up to its statement."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.http import HttpResponseBase

from msats.billing.items import money
from msats.billing.statements import documents
from msats.console.pages.base import Page, Panel, Viewer, aside, join
from msats.console.pages.money import parts, terms
from msats.console.pages.money.parts import Column, extra, number, over
from msats.settlement.analysis.breakdowns.by_node import Cents, NodeSums, Selection, Sums, total
from registry import names
from registry.api.base import download

# A week has far fewer, even at every TNI of the real market. A long trial may have more.
MAX_NODE_DAYS = 10_000
FIGURES = (
    *(extra("Consumed (MWh)"), extra("Sent out (MWh)")),
    *(extra("Energy"), extra("UFE"), number("Amount")),
)


def cells(sums: Sums) -> list[str]:
    """For `FIGURES`. Under each energy is its average price."""
    energies = (-sums.ace_mwh, sums.consumed_price), (sums.asoe_mwh, sums.sent_out_price)
    return [
        *(
            over(parts.mwh(mwh), "" if price is None else f"at {parts.price(price)} $/MWh")
            for mwh, price in energies
        ),
        *dollars(sums.cents),
    ]


def dollars(cents: Cents) -> list[str]:
    return [money(each) for each in (cents.energy, cents.ufe, cents.amount)]


def added(listed: list[Cents]) -> Cents:
    zero = Decimal("0.00")
    return Cents(sum((c.amount for c in listed), zero), sum((c.ufe for c in listed), zero))


def footer(listed: Cents, whole: Cents, title: str = "Total") -> list[list[str]]:
    """For a first column and then `FIGURES`. It shows any cents that rounding leaves."""
    left = Cents(whole.amount - listed.amount, whole.ufe - listed.ufe)
    rounding = [["Left by rounding to cents", "", "", *dollars(left)]] if any(left) else []
    return [*rounding, [title, "", "", *dollars(whole)]]


def adds_up_to(selection: Selection) -> str:
    has_saps = selection.node_days().filter(saps=True).exists()
    lines = "Energy and SAPS lines" if has_saps else "Energy line"
    return aside(f"The totals are a statement's {lines}, and its UFE line. Money owed is negative.")


def energy_figures(sums: Sums) -> list[tuple[str, str]]:
    def per_mwh(price: float | None) -> str:
        return "" if price is None else f"{money(Decimal(price))}/MWh"

    return [
        ("Consumed, with UFE (ACE)", f"{parts.mwh(-sums.ace_mwh)} MWh" if sums.ace_mwh else ""),
        ("Average price paid", per_mwh(sums.consumed_price)),
        ("Sent out (ASOE)", f"{parts.mwh(sums.asoe_mwh)} MWh" if sums.asoe_mwh else ""),
        ("Average price earned", per_mwh(sums.sent_out_price)),
    ]


def panels(viewer: Viewer, selection: Selection, sums: NodeSums) -> Iterator[Panel]:
    run, who = selection.run, selection.participant_id
    whole, note, may_follow = (
        total(selection),
        adds_up_to(selection),
        viewer.may("settlement.view_run"),
    )

    def link(text: object, **narrowed: object) -> object:
        return viewer.link(text, "nmi_amounts", run.pk, who, **narrowed) if may_follow else text

    def panel(
        title: str, first: str, labels: Mapping[Any, str], groups: Mapping[Any, Sums]
    ) -> Panel:
        rows = ([label, *cells(groups[key])] for key, label in labels.items())
        ending = footer(added([each.cents for each in groups.values()]), whole)
        ending[-1][1:3] = cells(sums.whole)[:2]
        more = ("By NMI", viewer.url("nmi_amounts", run.pk, who)) if may_follow else None
        return Panel(
            title, join(parts.money_table([Column(first), *FIGURES], rows, ending), note), more
        )

    by_day: dict[date, str] = {day: over(link(day, day=day), f"{day:%A}") for day in sums.by_day}
    yield panel("Energy by day", "Day", by_day, sums.by_day)
    places = names.tnis(run.to_date)
    costliest_first = sorted(sums.by_tni, key=lambda tni: (sums.by_tni[tni].amount, tni))
    by_tni = {tni: over(link(tni, tni=tni), places.get(tni)) for tni in costliest_first}
    yield panel("Energy by transmission node", "TNI", by_tni, sums.by_tni)


def participant(viewer: Viewer, run: int, participant_id: str) -> Page:
    name, case = parts.own_name(viewer, participant_id), parts.complete_run(run)
    selection = Selection(case, participant_id)
    page = Page(f"{name} ({participant_id}) in run {run}")
    page.note = f"{case.get_type_display()} run, for {case.from_date} to {case.to_date}."
    statement = documents.visible(viewer.caller).filter(billing=run, participant_id=participant_id)
    if viewer.may("billing.view_statement"):
        page.buttons += [("Its statement", viewer.url("statement", each.pk)) for each in statement]
    if not (count := selection.node_days().count()):
        page.panels.append(Panel("", parts.answer(f"{name} traded no energy in this run.")))
        return page
    page.buttons.append(("By NMI", viewer.url("nmi_amounts", run, participant_id)))
    amount = total(selection).amount
    verb = "earned" if amount > 0 else "cost"
    headline = parts.answer(f"{parts.possessive(name)} energy {verb} it {money(abs(amount))}.")
    if count > MAX_NODE_DAYS:
        limit = (
            f"This page adds up at most {MAX_NODE_DAYS:,} days of a TNI, and this run has "
            f"{count:,}. Choose By NMI, and then a day or a TNI."
        )
        page.panels.append(Panel("", join(headline, aside(limit))))
    else:
        sums = NodeSums(selection)
        page.panels.append(Panel("", join(headline, parts.key_figures(energy_figures(sums.whole)))))
        page.panels += panels(viewer, selection, sums)
    return terms.spelled_out(page)


def results(viewer: Viewer, run: int) -> HttpResponseBase:
    return download(f"run-{run}.zip", documents.download(parts.complete_run(run), viewer.caller))
