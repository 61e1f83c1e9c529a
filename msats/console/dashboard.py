from django.conf import settings
from django.http import HttpRequest

from registry import clock


def fill(request: HttpRequest, context: dict) -> dict:
    """Put first what people come for."""
    first = ["settlement", "registry"]
    apps = context["app_list"]
    apps.sort(key=lambda app: [*first, app["app_label"]].index(app["app_label"]))
    return context


def clock_label(request: HttpRequest) -> list[str]:
    name = "Sandbox" if settings.SANDBOX else "Market"
    return [f"{name} time {clock.now():%Y-%m-%d %H:%M}", "info"]
