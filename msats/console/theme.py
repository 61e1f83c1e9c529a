"""The admin's look, and its sidebar."""

from functools import partial
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import SimpleLazyObject
from unfold.sites import UnfoldAdminSite

from msats.console.pages.permissions import may_open
from registry.core import clock, shadow

# Each item is a title, an icon, and a model or one of our own pages.
_SIDEBAR = {
    "": (
        ("Dashboard", "home", "admin:index"),
        ("Upload files", "upload", "console:upload"),
        ("Check a bill", "fact_check", "console:reconcile"),
    ),
    "Registry": (
        ("NMIs", "electric_meter", "registry.nmi"),
        ("Participants", "groups", "registry.participant"),
        ("Nodes (TNIs)", "hub", "registry.node"),
        ("Loss factors", "percent", "registry.lossfactor"),
        ("Change requests", "swap_horiz", "cats.changerequest"),
        ("Bulk changes", "layers", "cats.bulkchange"),
        ("Meter exemptions", "build_circle", "apis.meterexemption"),
        ("Findings", "rule", "registry.finding"),
    ),
    "Hub": (
        ("Messages", "mail", "b2b.message"),
        ("Queues", "inbox", "console:queues"),
        ("Gateways", "lan", "b2b.gateway"),
        ("Service orders", "build", "b2b.serviceorder"),
        ("Meter data", "monitoring", "mdm.delivery"),
    ),
    "Settlement": (
        ("Runs", "calculate", "settlement.run"),
        ("Statements", "receipt_long", "billing.statement"),
        ("UFE trends", "trending_up", "console:trends"),
        ("Costs", "request_quote", "billing.cost"),
        ("Reliability", "electrical_services", "console:reliability"),
        ("Prudentials", "shield", "billing.position"),
        ("Ledger", "account_balance", "billing.posting"),
    ),
    "Set-up": (
        ("Sandbox", "science", "console:sandbox"),
        ("Night jobs", "bedtime", "registry.nightjob"),
        ("API keys", "key", "b2b.apikey"),
        ("Portal users", "badge", "console.member"),
        ("Audit trail", "history", "registry.change"),
        ("All tables", "apps", "console:tables"),
    ),
}
# Nothing of the operator's runs in a shadow, so its sidebar has only these.
_IN_A_SHADOW = (
    *("admin:index", "console:upload", "console:reconcile", "console:trends"),
    *("registry.nmi", "registry.finding", "mdm.delivery", "settlement.run", "registry.change"),
    *("b2b.apikey", "console.member", "console:tables"),
)
# Our own pages that belong under a model's item.
_ALSO_UNDER = {
    "registry.nmi": "/admin/market/nmis/",
    "registry.participant": "/admin/market/participants/",
    "settlement.run": "/admin/market/runs/",
    "billing.position": "/admin/market/prudentials/",
}


class Site(UnfoldAdminSite):
    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Django makes this for every page, at a quarter of the page's cost, and few show it."""
        return SimpleLazyObject(partial(super().get_app_list, request, app_label))


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    def route(target: str) -> str:
        return target if ":" in target else f"admin:{target.replace('.', '_')}_changelist"

    def item(title: str, icon: str, target: str) -> dict[str, Any]:
        link = reverse(route(target))
        is_active = request.path == link or (
            target != "admin:index"
            and request.path.startswith((link, _ALSO_UNDER.get(target, link)))
        )
        return {"title": title, "icon": icon, "link": link, "active": is_active}

    is_shadow = bool(shadow.owner())

    def is_shown(target: str) -> bool:
        if is_shadow and target not in _IN_A_SHADOW:
            return False
        return may_open(request, route(target))

    groups = (
        (
            title,
            [item(*each) for each in items if is_shown(each[2])],
        )
        for title, items in _SIDEBAR.items()
    )
    return [
        {"title": title, "items": items, "separator": bool(title)}
        for title, items in groups
        if items
    ]


def clock_label(request: HttpRequest) -> list[str]:
    if owner := shadow.owner():
        return [f"{owner}'s shadow", "info"]
    name = "Sandbox" if settings.SANDBOX else "Market"
    return [f"{name} time {clock.now():%Y-%m-%d %H:%M}", "info"]


_SHADES = {
    "50": "97.7% .013 236",
    "100": "95.1% .026 236",
    "200": "90.1% .058 230",
    "300": "82.8% .111 230",
    "400": "74.6% .16 232",
    "500": "64% .16 237",
    "600": "52% .14 242",
    "700": "46% .125 242",
    "800": "41% .105 240",
    "900": "37% .09 240",
    "950": "29% .066 243",
}
SETTINGS = {
    "SITE_TITLE": "Open MSATS",
    "SITE_HEADER": "Open MSATS",
    "SITE_SYMBOL": "bolt",
    "SITE_URL": None,
    "SHOW_HISTORY": False,
    "DASHBOARD_CALLBACK": "msats.console.admin.dashboard.fill",
    "ENVIRONMENT": clock_label,
    "STYLES": [f"{settings.STATIC_URL}console/{name}.css" for name in ("console", "frame")],
    "SCRIPTS": [f"{settings.STATIC_URL}console/console.js"],
    "SIDEBAR": {"navigation": sidebar, "show_all_applications": False},
    "COLORS": {"primary": {shade: f"oklch({value})" for shade, value in _SHADES.items()}},
}
