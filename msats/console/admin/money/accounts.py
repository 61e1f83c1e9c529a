"""Statements, the ledger and prudential positions."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.shortcuts import redirect
from django.urls import reverse

from msats.billing.admin import actions
from msats.billing.models import Dispute, Position, Posting, Statement
from msats.console.admin.money.own_pages import OwnPagesAdmin
from msats.console.pages.base import Page, Viewer
from msats.console.pages.money import ledger, prudentials, statement
from msats.settlement.models import Run
from registry.admin.base import route
from registry.codes import OPERATOR

admin.site.unregister(Posting)


def _asked(request: HttpRequest) -> dict[str, str]:
    """The query, with the names that earlier releases' lists had turned into today's."""
    asked = {name.removesuffix("__exact"): value for name, value in request.GET.dict().items()}
    if searched := asked.get("q", "").strip().upper():
        asked.setdefault("participant_id", searched)
    kind = asked.get("billing__type", "")
    if kind == Run.Type.ESTIMATE or asked.get("billing__is_issued") == "0":
        asked.setdefault("kind", "unissued")
    elif kind:
        asked.setdefault("kind", "revised" if kind in Run.REVISIONS else kind)
    return asked


@admin.register(Statement)
class StatementAdmin(OwnPagesAdmin):
    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return self.show(request, lambda viewer: statement.listing(viewer, _asked(request)))

    def detail(self, viewer: Viewer, row: Statement) -> Page:
        page, who = statement.page(viewer, row.pk), row.participant_id
        if viewer.may("settlement.view_run"):
            run = reverse(route(Run, "change"), args=[row.billing_id])
            page.buttons.append((f"Run {row.billing_id}", run))
        if who != OPERATOR and viewer.may("billing.view_position"):
            page.buttons.append(("Its account", viewer.url("prudentials", who)))
        if viewer.may("billing.view_dispute"):
            page.buttons += [
                (str(each), reverse(route(Dispute, "change"), args=[each.pk]))
                for each in row.disputes.order_by("pk")
            ]
        return page


@admin.register(Posting)
class PostingAdmin(OwnPagesAdmin, actions.PostingAdmin):
    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return self.show(request, self._ledger)

    def _ledger(self, viewer: Viewer) -> Page:
        asked = _asked(viewer.request)
        page = ledger.listing(viewer, asked)
        if self.has_add_permission(viewer.request):
            whose = {name: asked[name] for name in ("participant_id",) if asked.get(name)}
            page.buttons.append(
                ("Record a payment or deposit", reverse(route(Posting, "add"), query=whose))
            )
        return page

    def detail(self, viewer: Viewer, row: Posting) -> Any:
        whose = {"participant_id": row.participant_id}
        return redirect(reverse(route(Posting, "changelist"), query=whose))


@admin.register(Position)
class PositionAdmin(OwnPagesAdmin):
    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return self.show(request, prudentials.listing)

    def detail(self, viewer: Viewer, row: Position) -> Any:
        return redirect(viewer.url("prudentials", row.participant_id))
