"""From a statement down to one period: by node and day, then NMI, then period."""

from datetime import date
from decimal import Decimal

import numpy as np
from django import forms
from django.http import Http404, HttpResponse, HttpResponseBase
from django.template.loader import render_to_string

from msats.billing import items
from msats.billing.models import Statement
from msats.billing.statements import documents, nmi_charges
from msats.console import charts
from msats.console.pages.base import Page, Panel, Viewer, aside, found, join, paged
from msats.settlement.analysis import replay
from msats.settlement.analysis.replay import PricesAndFactors, Replay
from msats.settlement.inputs.standing_data import Scope
from msats.settlement.models import Run
from registry.admin.base import table
from registry.api.base import download
from registry.core.market_time import PERIODS, period_times
from registry.models import Nmi, Role

_HOURS = [f"{hour:02}:00" for hour in range(24)]


def money(amount: float) -> str:
    return items.money(items.cents(Decimal(amount)))


def _run(number: int, day: date | None = None) -> Run:
    run: Run = found(Run.objects.filter(Run.COMPLETE, pk=number).first())
    if day and not run.from_date <= day <= run.to_date:
        raise Http404
    return run


def _own(viewer: Viewer, participant_id: str) -> None:
    if not viewer.caller.is_operator and participant_id != viewer.caller.participant_id:
        raise Http404


def _statement(viewer: Viewer, number: int) -> Statement:
    return found(documents.visible(viewer.caller).filter(pk=number).first())  # type: ignore[no-any-return]


def by_node(viewer: Viewer, run: Run, participant_id: str) -> Panel:
    rows = run.node_days.filter(participant_id=participant_id).order_by("day", "tni", "saps")
    page, pager = paged(viewer.request, rows.defer("rrp", "tlf", "balance"))
    body = table(
        ["Day", "TNI", "NMIs", "ACE (MWh)", "UFE (MWh)", "ASOE (MWh)", "Amount"],
        (
            (
                viewer.link(row.day, "node", run.pk, participant_id, row.tni, row.day),
                row.tni + " (stand-alone)" * row.saps,
                f"{row.points:,}",
                *(f"{each.sum():z,.3f}" for each in (row.ce + row.ufea, row.ufea, row.asoe)),
                money(row.amount.sum()),
            )
            for row in page
        ),
        numbers=5,
        empty="It traded no energy.",
    )
    return Panel("Energy by day and node", join(body, pager))


def statement(viewer: Viewer, number: int) -> Page:
    row = _statement(viewer, number)
    run, body = row.billing.run, render_to_string("billing/statement.html", documents.context(row))
    files = [
        (name, viewer.url("statement_file", row.pk, form))
        for name, form in (("Print", "html"), ("CSV", "csv"))
    ]
    return Page(
        f"{documents.title(row.billing)} {row.pk}",
        [Panel("", body), by_node(viewer, run, row.participant_id)],
        buttons=[*files, ("Results and inputs", viewer.url("download", run.pk))],
    )


def statement_file(viewer: Viewer, number: int, form: str) -> HttpResponseBase:
    row = _statement(viewer, number)
    if form not in ("csv", "html"):
        raise Http404
    return (
        download(documents.as_sheet(row)) if form == "csv" else HttpResponse(documents.as_page(row))
    )


def results(viewer: Viewer, run: int) -> HttpResponseBase:
    return download(f"run-{run}.zip", documents.download(_run(run), viewer.caller))


def participant(viewer: Viewer, run: int, participant_id: str) -> Page:
    _own(viewer, participant_id)
    return Page(f"{participant_id} in run {run}", [by_node(viewer, _run(run), participant_id)])


def node(viewer: Viewer, run: int, participant_id: str, tni: str, day: date) -> Page:
    _own(viewer, participant_id)
    case = _run(run, day)
    here = Nmi.objects.as_at(case.as_at).on(day).filter(tni=tni).values("nmi")
    roles = (
        Role.objects.as_at(case.as_at)
        .on(day)
        .filter(role="FRMP", participant_id=participant_id, nmi__in=here)
    )
    page, pager = paged(viewer.request, roles.order_by("nmi").values_list("nmi", flat=True))
    metered, published = (
        Replay(case, Scope(named=tuple(page)), (day, day)).on(day),
        PricesAndFactors(case, day),
    )
    points, (ce, asoe) = metered.points, metered.adjusted
    ufea, amounts = replay.shares(metered, published)
    rows = [
        (
            viewer.link(points.nmi[at], "explain", run, points.nmi[at], day),
            *(f"{each[at].sum() * 1000:z,.3f}" for each in (ce, ufea, asoe)),
            money(amounts[at].sum()),
        )
        for at in np.flatnonzero(points.own & points.traded)
    ]
    for row in (
        r for r in published.balances if (r.participant_id, r.tni) == (participant_id, tni)
    ):
        name = join(viewer.link(row.bulk_nmi, "explain", run, row.bulk_nmi, day), " (the balance)")
        rows.append(
            (
                name,
                f"{row.balance.sum() * 1000:z,.3f}",
                "",
                "",
                money((row.balance * row.tlf * row.rrp).sum()),
            )
        )
    body = table(["NMI", "CE (kWh)", "UFE (kWh)", "ASOE (kWh)", "Amount"], rows, numbers=4)
    return Page(
        f"{participant_id} at {tni} on {day}", [Panel(f"Its NMIs in run {run}", join(body, pager))]
    )


def explain(viewer: Viewer, run: int, nmi: str, day: date) -> Page:
    case, period = (
        _run(run, day),
        viewer.asked("period", forms.IntegerField(min_value=1, max_value=PERIODS)),
    )
    traced = found(
        nmi_charges.explain(caller=viewer.caller, run=case, nmi=nmi, day=day, period=period)
    )
    steps = table(
        ["Step", "Working", "Clause", "Figure"],
        ((s.name, s.detail, s.clause.replace(" ", "\xa0"), s.figure) for s in traced.steps),
        numbers=1,
    )
    when = f"period {period}, {period_times(period)}" if period else "the whole day"
    mark = ", whose statements are estimated" if case.is_estimated else ""
    page = Page(
        f"{nmi} on {day}",
        [Panel(f"From reading to dollars: {when}", steps)],
        f"In {case.type} run {run}{mark}. Consumed energy and money owed are negative.",
        [("The NMI", viewer.url("nmi", nmi, on=day))],
    )
    if period:
        page.buttons.append(("The whole day", viewer.url("explain", run, nmi, day)))
    if traced.amounts is not None:
        grid = [
            (
                name,
                *(
                    viewer.link(
                        f"{traced.amounts[at]:z.3f}", "explain", run, nmi, day, period=at + 1
                    )
                    for at in range(12 * hour, 12 * hour + 12)
                ),
            )
            for hour, name in enumerate(_HOURS)
        ]
        chart = charts.lines({"Amount": traced.amounts}, _HOURS, "$ a period")
        listed = table(["From", *(f":{minute:02}" for minute in range(0, 60, 5))], grid, numbers=12)
        page.panels.append(
            Panel("Each period's amount", join(chart, aside("Choose one to trace it."), listed))
        )
    return page
