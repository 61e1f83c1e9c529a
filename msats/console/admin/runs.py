"""Runs and statements: starting one, its charts and figures, and what moved since another."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from b2b import processing
from msats.billing import documents, items
from msats.billing.models import Statement
from msats.console import charts
from msats.console.admin.framing import render, viewer_of
from msats.console.pages import drill
from msats.console.pages.base import (
    PAGE_SIZE,
    Moment,
    Page,
    Panel,
    Picker,
    Viewer,
    aside,
    badge,
    facts,
    form_html,
    found,
    join,
    show_refusal,
)
from msats.settlement import comparing, output, runs, trends
from msats.settlement.comparing import Comparison, Movement
from msats.settlement.models import Method, Run
from registry import clock
from registry.admin.base import ReadOnlyAdmin, link, route, table
from registry.market_time import DAY, MARKET_TIME, PERIODS, WEEK, days, iso, week_of
from registry.problems import Refused

_MAX_LINES, _MAX_CHARTED_DAYS = 7, 31


def outcome(run: Run) -> str:
    if hasattr(run, "billing") and run.billing.is_issued:
        return badge("Issued", "good")
    return badge(
        run.outcome.capitalize(), {"complete": "good", "failed": "bad"}.get(run.outcome, "")
    )


class StartForm(forms.Form):
    from_date = Picker(label="From")
    to_date = Picker(label="To")
    type = forms.ChoiceField(
        choices=[each for each in Run.Type.choices if each[0] != Run.Type.ESTIMATE]
    )
    method = forms.ChoiceField(choices=[("", "As the day has it"), *Method.choices], required=False)
    as_at = Moment(required=False, label="As known at", help_text="Leave it empty for now.")


class PagedAdmin(ReadOnlyAdmin):
    """A row's page is one of ours."""

    def page(self, viewer: Viewer, row: Any) -> Any:
        raise NotImplementedError

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        page = self.page(viewer_of(request), found(self.get_object(request, object_id)))
        return render(request, page, opts=self.opts) if isinstance(page, Page) else page


@admin.register(Statement)
class StatementAdmin(PagedAdmin):
    list_display = (
        "__str__",
        "participant_id",
        "week",
        "kind",
        "total",
    )
    list_filter = ("billing__type", "billing__is_issued")
    list_select_related = ("billing",)
    search_fields = ("participant_id",)

    def kind(self, row: Statement) -> str:
        return join(
            documents.title(row.billing), " ", not row.billing.is_issued and badge("Not issued")
        )

    @admin.display(description="Amount", ordering="amount")
    def total(self, row: Statement) -> str:
        return items.money(row.amount)

    def page(self, viewer: Viewer, row: Statement) -> Page:
        page = drill.statement(viewer, row.pk)
        page.buttons.append(
            (f"Run {row.billing_id}", reverse(route(Run, "change"), args=[row.billing_id]))
        )
        return page


@admin.register(Run)
class RunAdmin(PagedAdmin):
    list_display = ("__str__", "type", "result", "as_at", "started_by")
    list_filter = ("type",)
    list_select_related = ("billing",)

    @admin.display(description="Outcome")
    def result(self, run: Run) -> str:
        return outcome(run)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("settlement.add_run")

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        sunday = week_of(clock.today())
        form = StartForm(
            request.POST or None, initial={"from_date": sunday - WEEK, "to_date": sunday - DAY}
        )
        if form.is_valid():
            try:
                processing.catch_up_on_nights()
                run = runs.start(actor=request.user.get_username(), **form.cleaned_data)
            except Refused as refusal:
                show_refusal(form, refusal)
            else:
                return redirect(route(Run, "change"), run.pk)
        note = "A trial covers any days and issues nothing. The others bill one Sunday to Saturday."
        return render(
            request,
            Page("Start a run", [Panel("", form_html(request, form, "Start"))], note),
            opts=self.opts,
        )

    def page(self, viewer: Viewer, run: Run) -> Any:
        request, may_cancel = viewer.request, self.has_add_permission(viewer.request)
        if request.method == "POST":
            if not may_cancel:
                raise PermissionDenied
            try:
                runs.cancel(run=run, actor=request.user.get_username())
            except Refused as refusal:
                messages.error(request, str(refusal))
            return redirect(request.path)
        as_at = f"{run.as_at.astimezone(MARKET_TIME):%Y-%m-%d %H:%M:%S}"
        page = Page(
            str(run),
            note=join(
                outcome(run),
                f" {run.get_type_display()} run, as at {as_at}.",
            ),
        )
        if run.outcome == "running":
            cancel = form_html(request, None, "Cancel the run") if may_cancel else ""
            done = aside(
                "{} of {} shards are summed. This page refreshes itself.".format(*run.progress())
            )
            page.panels.append(Panel("Progress", join(done, cancel)))
            response = render(request, page, opts=self.opts)
            response["Refresh"] = "2"
            return response
        for title, remarks in (
            ("Why it has no results", [*run.problems, run.error]),
            ("Warnings", run.warnings),
        ):
            if any(remarks):
                page.panels.append(
                    Panel(title, table([], ([each] for each in remarks if each), wraps=True))
                )
        if run.is_complete:
            page.panels += _results(viewer, run)
            page.buttons = [
                ("Compare", viewer.url("compare", run.pk)),
                ("Download the results", viewer.url("download", run.pk)),
            ]
        about = {
            "Started": run.started_at,
            "Started by": run.started_by,
            "Finished": run.finished_at,
            "Repeat it as at": iso(run.as_at),
            "Forced method": run.method,
            "Software version": run.software_version,
        }
        page.panels.append(Panel("About it", facts(about.items())))
        return page


def _largest(series: dict[str, Any]) -> dict[str, Any]:
    ordered = sorted(series, key=lambda name: -np.abs(series[name]).sum())
    rest = (
        {"Others": sum(series[name] for name in ordered[_MAX_LINES:])}
        if ordered[_MAX_LINES:]
        else {}
    )
    return {name: series[name] for name in sorted(ordered[:_MAX_LINES])} | rest


def _charts(run: Run) -> Iterator[Panel]:
    shown = list(days(run.from_date, run.to_date))[:_MAX_CHARTED_DAYS]
    prices, power, ufe = (
        defaultdict[str, Any](lambda: np.zeros((len(shown), PERIODS))) for _ in range(3)
    )
    rows = run.node_days.filter(day__in=shown, saps=False).defer("tlf", "amount", "balance")
    for row in rows.iterator(200):
        prices[row.region][shown.index(row.day)] = row.rrp
        power[row.participant_id][shown.index(row.day)] += (row.ce + row.ufea + row.asoe) * 12
    for area, day, series in run.area_days.filter(day__in=shown).values_list(
        "local_area", "day", "ufe"
    ):
        ufe[area][shown.index(day)] = -series * 12_000
    labels = [f"{day:%a %-d %b}" for day in shown]
    for title, each, unit in (
        ("Price", prices, "$/MWh"),
        ("Net energy: sent out is above zero", power, "MW"),
        ("UFE: lost is above zero", ufe, "kW"),
    ):
        if chart := charts.lines(
            _largest({name: own.ravel() for name, own in each.items()}), labels, unit
        ):
            yield Panel(title, chart, is_half=True)


def _results(viewer: Viewer, run: Run) -> Iterator[Panel]:
    yield from _charts(run)
    yield Panel(
        "Local areas",
        table(*output.area_summary(run), numbers=4),
        ("Trends", viewer.url("trends")),
        True,
    )
    header, rows = output.participant_summary(run)
    linked = ([viewer.link(who, "participant", run.pk, who), *rest] for who, *rest in rows)
    yield Panel("Energy", table(header, linked, numbers=3), is_half=True)
    if viewer.may("billing.view_statement"):
        statements = Statement.objects.filter(billing__run=run).order_by("participant_id")
        figures = ["amount", *["difference"] * (run.type in Run.REVISIONS)]
        listed = (
            (link(s, s.participant_id), *(items.money(getattr(s, f) or Decimal()) for f in figures))
            for s in statements
        )
        header = ["Participant", *map(str.capitalize, figures)]
        body = table(header, listed, numbers=len(figures), empty="A trial has none.")
        yield Panel("Statements", body, is_half=True)
    if substituted := run.substitutions.order_by("day", "nmi", "suffix")[:PAGE_SIZE]:
        gaps = (
            (
                viewer.link(s.nmi, "explain", run.pk, s.nmi, s.day),
                s.day,
                s.suffix,
                s.method,
                s.mdp,
                f"{s.kwh:,.3f}",
            )
            for s in substituted
        )
        yield Panel(
            f"Substitutions, up to the first {PAGE_SIZE}",
            table(["NMI", "Day", "Suffix", "Method", "MDP", "kWh"], gaps, numbers=1),
        )


def compare(viewer: Viewer, run: int) -> Page:
    new = found(Run.objects.filter(Run.COMPLETE, pk=run).first())
    others = Run.objects.filter(
        Run.COMPLETE, from_date__lte=new.to_date, to_date__gte=new.from_date
    ).exclude(pk=run)
    form = forms.Form(viewer.request.GET or None)
    form.fields["since"] = forms.TypedChoiceField(
        choices=[(each.pk, f"{each} ({each.type})") for each in others.order_by("-id")[:PAGE_SIZE]],
        coerce=int,
    )
    picker = (
        form_html(viewer.request, form, "Compare", method="get")
        if others
        else aside("No other run covers its days.")
    )
    page = Page(
        f"What moved in run {run}",
        [Panel("", picker)],
        "The last four columns are the causes, in dollars.",
    )
    if not form.is_valid():
        return page
    comparison = Comparison(others.get(pk=form.cleaned_data["since"]), new)
    if comparison.size() > comparing.MAX_WAITED_NMI_DAYS:
        page.panels.append(
            Panel(
                "",
                aside(f"It is too large to wait for. Run: msats compare {comparison.old.pk} {run}"),
            )
        )
        return page

    def figures(each: Movement) -> list[str]:
        return [f"{getattr(each, name):z,.2f}" for name in comparing.FIGURES]

    moved = sorted(comparison.by_nmi(), key=lambda each: -each.size)[:PAGE_SIZE]
    summed = ([each.participant_id, *figures(each)] for each in comparison.by_participant())
    listed = (
        [viewer.link(each.nmi, "nmi", each.nmi), each.participant_id, *figures(each)]
        for each in moved
    )
    page.panels += [
        Panel("By participant", table(["Participant", *comparing.TITLES], summed, numbers=7)),
        Panel(
            "The largest, by NMI",
            table(
                ["NMI", "Participant", *comparing.TITLES], listed, numbers=7, empty="Nothing moved."
            ),
        ),
    ]
    return page


def ufe_trends(viewer: Viewer) -> Page:
    weeks = list(trends.weeks(clock.today() - 53 * WEEK))
    sundays = sorted({each.week for each in weeks})
    series = defaultdict[str, Any](lambda: np.full(len(sundays), np.nan))
    for each in weeks:
        series[each.local_area][sundays.index(each.week)] = (
            np.nan if each.percent is None else each.percent
        )
    header, rows = trends.summary(weeks)
    flagged = ([*row[:2], row[2] and badge(row[2], "bad"), *row[3:]] for row in rows)
    body = join(
        charts.lines(series, sundays, "% of load"),
        table(header, flagged, numbers=5, empty="No run has UFE yet."),
    )
    note = (
        "A year's unaccounted-for energy, by local area and week (NER 3.15.5B). Lost is positive."
    )
    return Page("UFE trends", [Panel("", body)], note)
