"""Runs: their list and pages, and starting or cancelling a run."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from msats.console.admin.layout import render
from msats.console.admin.money.own_pages import OwnPagesAdmin
from msats.console.admin.settlement import results, start_run
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    aside,
    badge,
    facts,
    form_html,
    join,
)
from msats.console.pages.money import terms
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.admin.base import table
from registry.core.errors import Refused
from registry.core.market_time import MARKET_TIME, iso


def outcome(run: Run) -> str:
    is_issued = hasattr(run, "billing") and run.billing.is_issued
    tone = {"complete": "good", "incomplete": "bad", "failed": "bad"}.get(run.outcome, "")
    state = badge("Issued", "good") if is_issued else badge(run.outcome.capitalize(), tone)
    return join(state, " ", badge("Estimated", "bad")) if run.is_estimated else state


class EstimatesFilter(admin.SimpleListFilter):
    """Leaves out the nights' estimates that went well, unless they are asked for."""

    title = "the nights' estimates"
    parameter_name = "estimates"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("listed", "Listed too")]

    def choices(self, changelist: Any) -> Any:
        usual, *others = super().choices(changelist)
        return [{**usual, "display": "Left out"}, *others]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        are_asked_for = self.value() or Run.Type.ESTIMATE in request.GET.values()
        return queryset if are_asked_for else queryset.exclude(Run.COMPLETE_ESTIMATE)


@admin.register(Run)
class RunAdmin(OwnPagesAdmin):
    list_display = ("__str__", "what_for", "result", "as_at", "started_by")
    list_filter = ("type", EstimatesFilter, "is_estimated")
    when_empty = "The timetable starts one after each week that has readings."
    list_select_related = ("billing",)

    @admin.display(description="What it was for")
    def what_for(self, run: Run) -> str:
        return results.purpose(run)

    @admin.display(description="Outcome")
    def result(self, run: Run) -> str:
        return outcome(run)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("settlement.add_run")

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return start_run.page(request)

    def detail(self, viewer: Viewer, run: Run) -> Any:
        request, may_cancel = viewer.request, self.has_add_permission(viewer.request)
        if request.method == "POST":
            if not may_cancel:
                raise PermissionDenied
            try:
                lifecycle.cancel(run=run, actor=request.user.get_username())
            except Refused as refusal:
                messages.error(request, str(refusal))
            return redirect(request.path)
        as_at = f"{run.as_at.astimezone(MARKET_TIME):%Y-%m-%d %H:%M:%S}"
        page = Page(
            str(run),
            note=join(
                outcome(run),
                f" {results.purpose(run)}. It takes the market as it was known at {as_at}.",
            ),
        )
        if run.outcome == "running":
            cancel = form_html(request, None, "Cancel the run") if may_cancel else ""
            summed, parts = run.progress()
            done = aside(f"It is {summed / max(parts, 1):.0%} summed. This page refreshes itself.")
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
            page.panels.insert(0, results.opening(run))
            page.panels += results.panels(viewer, run)
            page.buttons = [
                ("Compare", viewer.url("compare", run.pk)),
                ("Download the results", viewer.url("download", run.pk)),
                ("Network billing", viewer.url("network_billing", run=run.pk)),
            ]
            if run.shadow_of:
                page.buttons.insert(0, ("Check AEMO's bill", viewer.url("reconciliation", run.pk)))
        about = {
            "Started": run.started_at,
            "Started by": run.started_by,
            "Finished": run.finished_at,
            "Repeat it as at": iso(run.as_at),
            "Forced method": run.method,
            "Software version": run.software_version,
            "Edition of the calculation": run.edition_title,
        }
        page.panels.append(Panel("About it", facts(about.items())))
        return terms.spelled_out(page)
