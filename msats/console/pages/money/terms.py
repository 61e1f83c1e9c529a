"""Spells out the market's abbreviations, on whichever page uses them."""

import re

from django.utils.html import format_html, format_html_join

from msats.billing.statements import abbreviations
from msats.console.pages.base import Page, Panel


def spelled_out(page: Page) -> Page:
    """Ends a page with the terms that it uses, which depend on its data."""
    texts = [page.note, *(f"{panel.title} {panel.body}" for panel in page.panels)]
    if pairs := abbreviations.used_in(re.sub("<[^>]*>", " ", " ".join(texts))):
        items = format_html_join("", "<div><dt>{}</dt><dd>{}</dd></div>", pairs)
        body = format_html('<dl class="terms">{}</dl>', items)
        page.panels.append(Panel("Terms on this page", body))
    return page
