"""The list of NMIs: a line for each, filtered, and exported as it is filtered."""

from collections.abc import Iterator
from datetime import date
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html

from msats.console.nmis import candidates, lines, matches
from msats.console.nmis.filter_form import FilterForm
from msats.console.nmis.matches import MAX_COUNTED, Found
from msats.console.pages.base import PAGE_SIZE, Page, Panel, Viewer, anchor, aside, join
from registry.api.base import download
from registry.core.errors import counted, quoted

_MAIN_FILTERS = ("q", "retailer", "tni", "meter_type")
# Earlier releases numbered their pages: `p` in the admin and `page` in the portal, with so many
# lines to each.
_NUMBERED = {"p": 100, "page": 50}
_MAX_PAGE_NUMBER = 100
_NOT_FILTERS = ("after", "patient", "export", "all", *_NUMBERED)


def page(viewer: Viewer) -> Any:
    form = FilterForm(viewer.request.GET)
    if not form.is_valid():
        return Page("NMIs", [Panel("", _filters_html(viewer, form))], "Correct the filter below.")
    if viewer.request.GET.get("export") == "csv":
        return download(lines.as_sheet(viewer.caller, form.filters()))
    listing = _Listing(viewer, form)
    rows = lines.as_table(viewer, lines.read(listing.shown), listing.when_empty())
    ignored = ", ".join(map(quoted, form.unknown(*_NOT_FILTERS)[:5]))
    body = join(
        _filters_html(viewer, form),
        ignored and aside(f"The list is in order of NMI, and takes no account of {ignored}."),
        rows,
        listing.pager(),
    )
    return Page("NMIs", [Panel("", body)], listing.summary(), list(listing.buttons()))


def count(found: Found) -> str:
    """Such as `212`, or `1,000+` where counting stopped."""
    number = len(found.days)
    return f"{number:,}" if found.is_all else f"{min(number, MAX_COUNTED):,}+"


def _filters_html(viewer: Viewer, form: FilterForm) -> str:
    more = [field for field in form if field.name not in _MAIN_FILTERS]
    context = {
        "main": [form[name] for name in _MAIN_FILTERS],
        "more": more,
        "is_open": any(field.value() for field in more),
        "clear": viewer.request.path if form.chosen() else "",
    }
    return render_to_string("console/nmis/filters.html", context)


class _Listing:
    """One page of the NMIs that pass. It starts after an NMI, so a late page costs no more."""

    def __init__(self, viewer: Viewer, form: FilterForm) -> None:
        self.viewer, self.chosen, self.filters = viewer, form.chosen(), form.filters()
        self.counted = matches.first(viewer.caller, self.filters)
        self.after = viewer.asked("after", forms.RegexField(r"\A[0-9A-Z]{10}\Z")) or self._skipped()
        self.ahead = self._ahead()
        self.shown = dict(list(self.ahead.days.items())[:PAGE_SIZE])

    def _skipped(self) -> str:
        """The last NMI before a page that is asked for by its number."""
        for name, size in _NUMBERED.items():
            number = self.viewer.asked(name, forms.IntegerField(min_value=2))
            if number:
                wanted = (min(number, _MAX_PAGE_NUMBER) - 1) * size
                found = matches.find(self.viewer.caller, self.filters, wanted=wanted)
                return max(list(found.days)[:wanted], default="")
        return ""

    def _ahead(self) -> Found:
        later: dict[str, date] = {n: day for n, day in self.counted.days.items() if n > self.after}
        is_patient = bool(self.viewer.request.GET.get("patient"))
        if len(later) > PAGE_SIZE or self.counted.is_all or not (self.after or is_patient):
            return Found(later, self.counted.is_all)
        return matches.find(
            self.viewer.caller,
            self.filters,
            wanted=PAGE_SIZE + 1,
            after=self.after,
            is_patient=is_patient,
        )

    def _url(self, **more: str) -> str:
        query = urlencode(self.chosen | {name: text for name, text in more.items() if text})
        return f"{self.viewer.request.path}?{query}" if query else self.viewer.request.path

    def summary(self) -> str:
        found = self.ahead if self.ahead.is_all and not self.after else self.counted
        number = len(found.days)
        if found.is_all:
            said = counted(number, "NMI")
            if self.chosen:
                return f"{said} match{'es' if number == 1 else ''}."
            if self.viewer.caller.is_operator:
                return f"The registry has {said}."
            return f"You see {said}: those where you have had a role, and some points behind them."
        if number >= MAX_COUNTED:
            return f"At least {MAX_COUNTED:,} NMIs, which is as far as the list counts."
        return f"{counted(max(number, len(self.shown)), 'NMI')} found so far. More may match."

    def when_empty(self) -> str:
        if not self.ahead.is_all:
            return "None has been found yet."
        if self.after:
            return "There are no more."
        if self.chosen:
            return "No NMI matches. An address is found by whole words, and an NMI by its start."
        if self.viewer.caller.is_operator:
            return "NMIs come from an uploaded market folder, a network's request, or Add an NMI."
        return "An NMI comes here once you have a role at it, as when you win its customer."

    def pager(self) -> str:
        before = [nmi for nmi in self.counted.days if nmi <= self.after]
        is_counted = self.counted.is_all or len(before) < len(self.counted.days)
        parts = [anchor("First", self._url())] if self.after else []
        if is_counted and len(before) > PAGE_SIZE:
            parts.append(anchor("Previous", self._url(after=before[-PAGE_SIZE - 1])))
        has_next = len(self.ahead.days) > PAGE_SIZE
        if is_counted and self.shown and (self.after or has_next):
            place = f"{len(before) + 1:,} to {len(before) + len(self.shown):,}"
            parts.append(format_html('<span class="aside">{}</span>', place))
        if has_next:
            parts.append(anchor("Next", self._url(after=max(self.shown))))
        pager = format_html('<p class="pager">{}</p>', join(*parts)) if parts else ""
        if has_next or self.ahead.is_all:
            return pager
        # The link does not say where the search stopped, since that NMI may be a hidden one.
        stopped = format_html(
            "These filters are seldom true together, so the search stopped after about {} NMIs. "
            "{}, which may take some seconds.",
            f"{matches.MAX_STRETCHES * candidates.STRETCH:,}",
            anchor("Search the rest", self._url(after=self.after, patient="1")),
        )
        return join(pager, aside(stopped))

    def buttons(self) -> Iterator[tuple[str, str]]:
        if self.viewer.site == "portal":
            yield "Find a customer or site", self.viewer.url("discovery")
        elif self.viewer.can_open("admin:registry_nmi_add"):
            yield "Add an NMI", reverse("admin:registry_nmi_add")
        if self.counted.days or not self.counted.is_all:
            yield "Export as CSV", self._url(export="csv")
