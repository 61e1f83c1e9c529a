"""Every table that a user may see, for those that the sidebar has no room for."""

from django.contrib import admin
from django.utils.html import format_html, format_html_join

from msats.console.pages.base import Page, Panel, Viewer, anchor

# By application, in the order shown. Any other keeps Django's name for it.
_TITLES = {
    "registry": "Registry",
    "cats": "Change requests and their rules",
    "apis": "Exemptions and blind updates",
    "b2b": "Hub",
    "mdm": "Meter data and prices",
    "settlement": "Settlement",
    "billing": "Billing",
    "console": "Portal",
    "sandbox": "Sandbox",
    "auth": "Staff logins",
}


def page(viewer: Viewer) -> Page:
    apps = {each["app_label"]: each for each in admin.site.get_app_list(viewer.request)}
    panels = []
    for label in filter(apps.__contains__, _TITLES | apps):
        models = (each for each in apps[label]["models"] if each["admin_url"])
        links = ((anchor(each["name"], each["admin_url"]),) for each in models)
        body = format_html('<ul class="tables">{}</ul>', format_html_join("", "<li>{}</li>", links))
        panels.append(Panel(_TITLES.get(label, apps[label]["name"]), body))
    return Page("All tables", panels, "Everything that you may see, by subject.")
