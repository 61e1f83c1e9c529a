from collections.abc import Callable
from typing import Any

from django.db.models import Model
from django.shortcuts import redirect
from django.urls import include, path
from django.views.generic import RedirectView

from b2b.models import Message
from msats.billing.models import Statement
from msats.cats.models import ChangeRequest
from msats.console.admin import analysis, sandbox, search, upload
from msats.console.admin.layout import frame
from msats.console.admin.reconciliation import bill, tni_day
from msats.console.nmis import nmi_page
from msats.console.pages import routes
from registry.admin.base import route


def _row(model: type[Model]) -> Callable[..., Any]:
    """The shared pages link by these names, which in the admin are its own pages."""
    return frame(lambda viewer, number: redirect(route(model, "change"), number))  # type: ignore[no-any-return]


_RECONCILE = "console:reconcile"
_console = [
    path("search/", frame(search.search), name="search"),
    path("upload/", frame(upload.upload, "console:upload"), name="upload"),
    path("sandbox/", frame(sandbox.controls, "console:sandbox"), name="sandbox"),
    path("ufe/", frame(analysis.ufe_trends, "console:trends"), name="trends"),
    path("reconcile/", frame(bill.choose_days, _RECONCILE), name="reconcile"),
    path("reconcile/<int:run>/", frame(bill.overview, _RECONCILE), name="reconciliation"),
    path("reconcile/<int:run>.xlsx", frame(bill.download, _RECONCILE), name="evidence"),
    path(
        "reconcile/<int:run>/<day:day>/<path:tni>/",
        frame(tni_day.page, _RECONCILE),
        name="reconciled_tni",
    ),
    path("compare/<int:run>/", frame(analysis.compare, "settlement.view_run"), name="compare"),
    path("nmis/<code:nmi>/", frame(nmi_page.page, "registry.view_nmi"), name="nmi"),
    path("requests/<int:number>/", _row(ChangeRequest), name="request"),
    path("messages/<int:number>/", _row(Message), name="message"),
    path("statements/<int:number>/", _row(Statement), name="statement"),
    *routes.shared(frame),
]

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/market/", include((_console, "console"))),
    path("portal/", include("msats.console.portal.urls")),
    path("api/v1/sandbox/", include("msats.sandbox.api")),
]
