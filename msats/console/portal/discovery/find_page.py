"""Finds a site by its address, NMI or meter, shows what a quote needs, and offers a transfer."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.utils.html import format_html
from django.utils.text import capfirst

from msats.cats.discovery.searches import MAX_FOUND
from msats.cats.models import Effect
from msats.console.nmis import metering, wording
from msats.console.pages.addresses import address
from msats.console.pages.base import (
    Page,
    Panel,
    Viewer,
    aside,
    facts,
    form_html,
    join,
    show_refusal,
)
from msats.console.portal.discovery import answers
from msats.console.portal.discovery.answers import NmiField, Site, with_checksum
from msats.console.portal.lodging import kinds
from registry import codes
from registry.admin.base import table
from registry.core import clock
from registry.core.errors import Refused, counted
from registry.models import Nmi, Node, Role

_WHO_MAY = (
    "A retailer may find any NMI, a metering coordinator the large ones, and a network its own."
)
_QUOTED = ("classification", "customer_class", "customer_threshold", "tni", "dlf_code")


def _text(label: str, length: int, *, required: bool = False) -> forms.RegexField:
    return forms.RegexField(
        r"\A[^\x00-\x1f\x7f]*\Z",
        label=label,
        max_length=length,
        required=required,
        strip=True,
        error_messages={"invalid": "It holds a character that cannot be printed."},
    )


def _state() -> forms.ChoiceField:
    return forms.ChoiceField(
        label="State", choices={"": "Choose", **{each: each for each in codes.JURISDICTIONS}}
    )


class ByAddress(forms.Form):
    flat_number = _text("Unit", 7)
    house_number = _text("House number", 6)
    street_name = _text("Street", 60)
    locality = _text("Suburb", 46)
    postcode = _text("Postcode", 4)
    jurisdiction = _state()

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("locality") == given.get("postcode") == "":
            self.add_error("locality", "Give a suburb or a postcode.")
        house = given.get("house_number", "")
        if house[:-1].isdigit() and house[-1].isalpha():
            given.update(house_number=house[:-1], house_number_suffix=house[-1])


class ByMeter(forms.Form):
    serial = _text("Meter serial", 12, required=True)
    jurisdiction = _state()


class ByNmi(forms.Form):
    nmi = NmiField(label="NMI and checksum", needs_checksum=True)


def _only_state() -> str:
    """A market of one region need not be asked which."""
    regions = set(Node.objects.as_at(None).values_list("region", flat=True).distinct()) - {""}
    return regions.pop()[:-1] if len(regions) == 1 else ""


def page(viewer: Viewer) -> Page:
    request, query = viewer.request, viewer.request.GET
    # The kind of transfer, if that was chosen first.
    code = viewer.asked("code", forms.RegexField(r"\A[0-9A-Z]{4}\Z")) or ""
    state = {"jurisdiction": _only_state()}
    by_address = ByAddress(query if {"locality", "postcode"} & {*query} else None, initial=state)
    by_meter = ByMeter(query if "serial" in query else None, auto_id="meter_%s", initial=state)
    by_nmi = ByNmi(query if "nmi" in query else None)
    results, asked = [], next((f for f in (by_nmi, by_meter, by_address) if f.is_valid()), None)
    try:
        if asked is by_nmi:
            if site := answers.describe(viewer.caller, by_nmi.cleaned_data["nmi"]):
                return _site_page(viewer, site, code)
            by_nmi.add_error("nmi", f"No such NMI was found. {_WHO_MAY}")
        elif asked:
            results.append(_results(viewer, asked.cleaned_data, code))
    except Refused as refusal:
        assert asked
        show_refusal(asked, refusal)

    def panel(title: str, form: forms.Form, button: str) -> Panel:
        kept: dict[str, Any] = {"code": code} if code else {}
        html = form_html(request, form, button, method="get", **kept)
        return Panel(title, html, is_half=form is not by_address)

    return Page(
        "Find a customer or site",
        [
            *results,
            panel("By address", by_address, "Find the address"),
            panel("By NMI", by_nmi, "Find the NMI"),
            panel("By meter", by_meter, "Find the meter"),
        ],
        f"This is NMI discovery. {_WHO_MAY} It does not say who the retailer is.",
    )


def _results(viewer: Viewer, sought: dict[str, str], code: str) -> Panel:
    found = answers.search(viewer.caller, sought)
    if not found.sites:
        return Panel("Nothing was found", aside(f"Check the state, or give less. {_WHO_MAY}"))
    rows = (
        (
            viewer.link(
                address(site.point) or "No address",
                "discovery",
                nmi=with_checksum(site.point.nmi),
                code=code,
            ),
            site.point.nmi,
            wording.participant(site.holders.get("LNSP", "")),
        )
        for site in found.sites
    )
    note = (
        "If nothing matches exactly, near spellings and neighbours are shown, so check the address."
    )
    if found.is_cut_short:
        note = f"More match than the {MAX_FOUND} that discovery gives. Add a street or a number."
    listed = table(["Address", "NMI", "Network"], rows, wraps=True)
    return Panel(f"{counted(len(found.sites), 'NMI')} found", join(aside(note), listed))


def _site_page(viewer: Viewer, site: Site, code: str) -> Page:
    point, who = site.point, viewer.caller.participant_id
    held = Role.objects.as_at(None).on(clock.today()).filter(nmi=point.nmi, participant_id=who)
    own_roles, named = set(held.values_list("role", flat=True)), with_checksum(point.nmi)
    transfers = [kind for kind in kinds.open_to(who) if kind.reason.effect == Effect.TRANSFER]
    buttons = [("Open its page", viewer.url("nmi", point.nmi))] if own_roles else []
    if transfers and "FRMP" not in own_roles:
        kind = next((each for each in transfers if each.code == code), transfers[0])
        text = kind.label if kind.code == code else "Transfer this customer to you"
        buttons.append((text, viewer.url("lodge", code=kind.code, nmi=named)))
    buttons += [
        ("Other requests", viewer.url("lodge", nmi=named)),
        ("Find another", viewer.url("discovery", code=code)),
    ]
    status = codes.NMI_STATUSES.get(point.status, point.status).lower()
    summary = f"{wording.kind_of(point)}, with NMI {point.nmi}. It is {status}."
    summary += " It is your customer already." if "FRMP" in own_roles else ""
    title = address(point) or f"NMI {point.nmi}, which has no address"
    return Page(title, list(_site_panels(viewer, site)), summary, buttons)


def _site_panels(viewer: Viewer, site: Site) -> Iterator[Panel]:
    point = site.point
    about = [
        ("NMI and checksum", with_checksum(point.nmi)),
        ("Status", wording.status_badge(point.status)),
        *((wording.long_label(Nmi, c), wording.value(Nmi, c, getattr(point, c))) for c in _QUOTED),
        ("Previous read dates", ", ".join(map(str, site.read_dates))),
    ]
    yield Panel(
        "Connection", format_html('<div class="nmi-facts">{}</div>', facts(about)), is_half=True
    )
    held = [role for role in codes.ROLES if role in site.holders]
    parties = [(wording.role(role), wording.participant(site.holders[role])) for role in held]
    yield Panel("Network and providers", table([], parties, wraps=True), is_half=True)
    if site.behind:
        rows = (
            (viewer.link(nmi, "discovery", nmi=with_checksum(nmi)), what.partition(", is ")[2])
            for nmi, what in site.behind.items()
        )
        yield Panel("Points behind it", table(["NMI", "It is"], rows))
    for number, model in enumerate(metering.PARTS):
        title = str(capfirst(model._meta.verbose_name_plural))
        yield Panel(title, metering.as_table(model, site.parts[model]), is_half=number > 0)
