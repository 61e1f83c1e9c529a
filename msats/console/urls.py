from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.db.models import Model
from django.shortcuts import redirect
from django.urls import include, path

from b2b.models import Message
from msats.billing.models import Statement
from msats.cats.models import ChangeRequest
from msats.console import entrance
from msats.console.admin import sandbox, search, tables, upload
from msats.console.admin.layout import frame
from msats.console.admin.settlement import analysis
from msats.console.admin.settlement.reconciliation import bill, tni_day
from msats.console.nmis import nmi_page
from msats.console.pages import routes
from msats.console.participants import urls as participants
from registry.admin.base import route
from registry.core import shadow


def _row(model: type[Model]) -> Callable[..., Any]:
    """The shared pages link by these names, which in the admin are its own pages."""
    needs = f"{model._meta.app_label}.view_{model._meta.model_name}"
    return frame(lambda viewer, number: redirect(route(model, "change"), number), needs)  # type: ignore[no-any-return]


def _in_a_shadow(make: Callable[..., Any]) -> Any:
    return frame(make, "settlement.view_run", exists=lambda: bool(shadow.owner()))


_LOADS = ("mdm.add_delivery", "registry.change_nmi", "billing.change_cost")
_PLAYS = ("sandbox.change_simulated", "settlement.add_run")
_console = [
    path("search/", frame(search.search), name="search"),
    path("tables/", frame(tables.page), name="tables"),
    path("upload/", frame(upload.upload, *_LOADS), name="upload"),
    path(
        "sandbox/",
        frame(sandbox.controls, *_PLAYS, exists=lambda: settings.SANDBOX),
        name="sandbox",
    ),
    path("ufe/", frame(analysis.ufe_trends, "settlement.view_run"), name="trends"),
    path("reconcile/", _in_a_shadow(bill.choose_days), name="reconcile"),
    path("reconcile/<int:run>/", _in_a_shadow(bill.overview), name="reconciliation"),
    path("reconcile/<int:run>.xlsx", _in_a_shadow(bill.download), name="evidence"),
    path(
        "reconcile/<int:run>/<day:day>/<path:tni>/",
        _in_a_shadow(tni_day.page),
        name="reconciled_tni",
    ),
    path("compare/<int:run>/", frame(analysis.compare, "settlement.view_run"), name="compare"),
    path("nmis/<code:nmi>/", frame(nmi_page.page, "registry.view_nmi"), name="nmi"),
    path("requests/<int:number>/", _row(ChangeRequest), name="request"),
    path("messages/<int:number>/", _row(Message), name="message"),
    path("statements/<int:number>/", _row(Statement), name="statement"),
    *participants.urlpatterns,
    *routes.shared(frame),
]

urlpatterns = [
    path("", entrance.FrontPage.as_view(), name="front_page"),
    # Ahead of the admin's own, so that both sites have the one login.
    path("admin/login/", entrance.Login.as_view(site=entrance.ADMIN)),
    path("admin/market/", include((_console, "console"))),
    path("portal/", include("msats.console.portal.urls")),
    path("api/v1/sandbox/", include("msats.sandbox.api")),
]
