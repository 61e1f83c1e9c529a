"""An NMI's one page, and the list that has one line for each."""

import csv
import io
import re

import pytest
from django.urls import resolve
from lxml import html

from msats.console.admin.layout import viewer_of
from msats.console.nmis import candidates, list_page, matches
from registry.models import Change, Nmi
from tests.support.changes import apply, meter, nmi, role, store_unchecked
from tests.support.markets import BATTERY, BULK, FACTORY, SITE, load_rows, set_clock
from tests.support.pages import links, portal_user, staff, words
from tests.support.weeks import SOUTHERN

LIST = "/admin/registry/nmi/"
ENDED, FUTURE = "4103000008", "4103000009"
WATTLE = {"house_number": "12", "street_name": "O'Wattle", "street_type": "ST", "postcode": "4103"}
RURAL = {"lot_number": "7", "street_name": "Gum", "street_type": "RD", "street_suffix": "N"}


def listed(page):
    return html.fromstring(page.text).xpath("//table//td[1]/a/text()")


def panel(page, title):
    (found,) = html.fromstring(page.text).xpath("//section[header/h2=$title]", title=title)
    return " ".join(" ".join(found.itertext()).split())


def link(page, text):
    return html.fromstring(page.text).xpath("string(//a[.=$text]/@href)", text=text)


@pytest.fixture
def varied(market):
    """The site has an address and two rows. One NMI has ended, and one has not begun."""
    apply(nmi(SITE, **WATTLE))
    store_unchecked(
        nmi(ENDED, status="X", from_date="2025-07-01", to_date="2025-12-31", **RURAL),
        nmi(FUTURE, status="G", from_date="2027-01-01", building_name="=1+1"),
        meter("COMMS4D", FUTURE, "M9", from_date="2027-01-01", password="hunter2"),
        role("FRMP", "STRANGER", FUTURE, from_date="2027-01-01"),
    )
    load_rows(roles=f"{SOUTHERN},FRMP,RETAILC,2026-11-01,")


@pytest.mark.slow
def test_every_url_of_a_corrected_nmi_opens_one_page_with_one_dlf_code(market, admin_client):
    old = Nmi.objects.get(nmi=SITE)
    apply(nmi(SITE, dlf_code="UNIT", from_date="2025-07-01"))
    Change.objects.filter(pk=Change.objects.latest("pk").pk).update(reason="<b>It cost $12.50")
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-12-01,")
    page = admin_client.get(f"{LIST}{old.pk}/change/", follow=True)
    assert page.redirect_chain == [(f"/admin/market/nmis/{SITE}/", 302)]
    assert "UNIT" in panel(page, "Connection") and "LV01" not in panel(page, "Connection")
    assert re.search(
        r"From 2025-07-01 DLF code: LV01 → UNIT 2026-11-05 \S+ test, through", words(page)
    )
    assert "Retailer A (RETAILA) since 2025-07-01" in panel(page, "Parties")
    assert link(page, "Retailer A (RETAILA)") == "/admin/market/participants/RETAILA/"
    assert "Reason: <b>It cost $12.50" in panel(page, "History")
    without_money = staff("Registry administrator").get(f"/admin/market/nmis/{SITE}/")
    assert "Reason: <b>It cost (an amount)" in panel(without_money, "History")
    coming = "2026-12-01 Financially responsible participant (FRMP): Retailer A (RETAILA) → Ret"
    assert coming in panel(page, "Coming changes")
    assert admin_client.get(f"{LIST}999999/change/").status_code == 404

    retailer = words(portal_user("RETAILA").get(f"/portal/nmis/{SITE}/"))
    assert "LV01 → UNIT" in retailer and "through" not in retailer and "RETAILC" not in retailer
    assert "It cost" not in retailer
    auditor = staff("Auditor")
    offered = html.fromstring(auditor.get(f"/admin/market/nmis/{SITE}/").text)
    addresses = offered.xpath("//*[@class='heading' or @class='panels']//a/@href")
    for address in {resolve(each.partition("?")[0]).view_name: each for each in addresses}.values():
        assert auditor.get(address, follow=True).status_code == 200, address


@pytest.mark.slow
def test_the_list_has_a_line_for_each_nmi_and_filters_them(varied, admin_client, rf):
    def found(query):
        """Without the admin's frame, which is most of a page's cost."""
        asked = rf.get(f"{LIST}?{query}")
        asked.user = everything.wsgi_request.user
        (only,) = list_page.page(viewer_of(asked)).panels
        return html.fromstring(only.body).xpath("//table//td[1]/a/text()")

    everything = admin_client.get(LIST)
    assert len(listed(everything)) == len(set(listed(everything))) == 9
    for expected in ("has 9 NMIs", "Ended 2025-12-31", "Begins 2027-01-01", "12 O'Wattle ST"):
        assert expected in words(everything)
    assert link(everything, "Retailer A") == "/admin/market/participants/RETAILA/"
    assert "STRANGER" in words(everything) and not link(everything, "STRANGER")
    assert "1 NMI matches" in words(admin_client.get(f"{LIST}?q={SITE}"))
    for query, expected in {
        "q=12+owattle+street": [SITE],
        "q=13+owattle": [],
        "q=Lot+7+Gum+RD+N": [ENDED],
        "retailer=retaila": [SITE],
        "retailer=RETAILC&tni=NBBB": [SOUTHERN],
        "retailer=WIRESCO": [],
        "participant=NMISPCO": [BATTERY],
        "meter_type=COMMS2&tni=NAAA": [BULK],
        "meter_type=COMMS4D": [FUTURE],
        "meter_type=COMMS4D&show=today": [],
        # Those of Django's own list.
        "q=88&show=all&o=1": [BATTERY],
        "status__exact=X&jurisdiction__exact=NSW": [ENDED],
        "classification__exact=BULK&tni__exact=NAAA": [BULK],
        f"premises_nmi={FACTORY}": [BATTERY],
        "p=2": [],
    }.items():
        assert found(query) == expected, query
    assert "A code has up to ten" in words(admin_client.get(f"{LIST}?tni=%00&postcode=x"))

    export = admin_client.get(link(admin_client.get(f"{LIST}?meter_type=COMMS4D"), "Export as CSV"))
    text = b"".join(export.streaming_content).decode()
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["nmi"], row["address"], row["meter_serials"]) == (FUTURE, "'=1+1", "M9")
    assert "hunter2" not in text


@pytest.mark.slow
def test_a_portals_list_tells_nothing_of_other_nmis_or_days(varied):
    loser, premises = portal_user("RETAILA"), portal_user("RETAILB")
    set_clock("2026-11-05T10:00")
    page = loser.get("/portal/nmis/")
    assert listed(page) == [SITE, SOUTHERN] and "Yours until 2026-10-31" in words(page)
    assert listed(loser.get("/portal/nmis/?retailer=RETAILC")) == []
    assert listed(premises.get("/portal/nmis/")) == [FACTORY, BATTERY]
    assert listed(premises.get("/portal/nmis/?q=owattle")) == []
    text = b"".join(loser.get("/portal/nmis/?export=csv").streaming_content).decode()
    assert [row["frmp"] for row in csv.DictReader(io.StringIO(text))] == ["RETAILA"] * 2


@pytest.mark.slow
def test_pages_join_up_and_a_search_that_gives_up_says_so(varied, admin_client, monkeypatch):
    monkeypatch.setattr(candidates, "STRETCH", 2)
    monkeypatch.setattr(candidates, "_COMMON", 1)
    monkeypatch.setattr(list_page, "PAGE_SIZE", 2)

    def all_pages(client, address):
        page = client.get(address)
        return listed(page) + (all_pages(client, link(page, "Next")) if link(page, "Next") else [])

    every = sorted(set(Nmi.objects.values_list("nmi", flat=True)))
    assert all_pages(admin_client, LIST) == every
    assert all_pages(admin_client, f"{LIST}?q=4103") == every[:-1]
    assert all_pages(admin_client, f"{LIST}?q=owattle") == [SITE]
    seen = ["4103000003", SITE, FACTORY, SOUTHERN, BATTERY]
    assert all_pages(portal_user("WIRESCO"), "/portal/nmis/") == seen

    monkeypatch.setattr(matches, "MAX_STRETCHES", 1)
    page = admin_client.get(f"{LIST}?premises_nmi={FACTORY}")
    assert listed(page) == [] and "More may match" in words(page)
    assert not any(re.search("after=", each) for each in links(page))
    assert listed(admin_client.get(link(page, "Search the rest"))) == [BATTERY]
