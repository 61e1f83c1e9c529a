"""The small book's disputed day: AEMO has the home at 3 kWh a period, and not 2."""

import io

import openpyxl
import pytest

from b2b.gateways import api_keys
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.core import audit
from tests.support import aemo_files as aemo
from tests.support import pages
from tests.support.aemo_files import DAY, HOME, OWNER, SHOP
from tests.support.markets import load_files
from tests.support.shadows import check_the_day

pytestmark = pytest.mark.slow


@pytest.fixture
def run(shadow):
    return check_the_day(bill=aemo.bill(13.8), rm17=aemo.rm17({SHOP: 10, HOME: 3})).run


@pytest.fixture
def as_participant(client):
    def headers(participant_id):
        with audit.recording(actor="test", channel="test") as entry:
            key = api_keys.issue(entry=entry, participant_id=participant_id)
        return {"Authorization": f"Bearer {key}"}

    return headers


def sheets(response):
    book = openpyxl.load_workbook(io.BytesIO(b"".join(response.streaming_content)))
    return {page.title: list(page.values) for page in book}


def test_the_api_goes_from_the_totals_to_the_nmi_and_period(run, client, as_participant):
    base, headers = f"/api/v1/runs/{run.pk}/reconciliation", as_participant(OWNER)
    summary = client.get(f"{base}/", headers=headers).json()
    assert (summary["our_amount"], summary["aemo_amount"]) == ("-354.42", "-385.12")
    assert not summary["agrees"]
    assert summary["tnis"][0]["causes"]["energy"] == "-30.70"
    assert client.get(f"{base}/", {"tolerance": 31}, headers=headers).json()["agrees"]

    (nmi,) = client.get(f"{base}/{DAY}/NAAA/", headers=headers).json()["nmis"]
    assert (nmi["nmi"], nmi["amount"], nmi["mwh"]) == (HOME, "-30.70", [-0.0011] * 288)
    assert sheets(client.get(f"{base}.xlsx", headers=headers))["NMIs"][1][2] == HOME

    for wrong in (f"{DAY}/NOPE/", "2026-13-01/NAAA/"):
        assert client.get(f"{base}/{wrong}", headers=headers).status_code == 404
    assert client.get(f"{base}/", {"tolerance": "-1"}, headers=headers).status_code == 400


def test_only_the_owner_sees_its_bill(run, client, as_participant):
    for path in ("/", f"/{DAY}/NAAA/", ".xlsx"):
        url = f"/api/v1/runs/{run.pk}/reconciliation{path}"
        assert client.get(url).status_code == 401
        assert client.get(url, headers=as_participant("WIRESCO")).status_code == 404
        assert client.get(f"/admin/market/reconcile/{run.pk}/").status_code == 302


def test_the_pages_go_from_the_totals_to_the_nmi_and_period(run, admin_client):
    chosen = admin_client.post(
        "/admin/market/reconcile/", {"from_date": DAY, "to_date": DAY}, follow=True
    )
    assert chosen.request["PATH_INFO"] == f"/admin/market/reconcile/{run.pk}/"
    for expected in ("Does not agree", "354.42", "385.12", "30.70", "By day", "Causes by TNI"):
        assert expected in pages.words(chosen)
    assert "<svg" in chosen.text
    assert admin_client.get("/admin/billing/posting/add/").status_code == 403

    (tni_link,) = (link for link in pages.links(chosen) if "NAAA" in link)
    tni = admin_client.get(tni_link)
    assert f"{HOME} Other readings E1 is 864.000 kWh for AEMO, and 576.000" in pages.words(tni)
    assert "AEMO's figures leave you $30.70 worse off" in pages.words(tni)
    assert "RRP Regional reference price" in pages.words(tni)
    (nmi_link,) = (link for link in pages.links(tni) if HOME in link)
    assert "NER 3.15.4" in pages.words(admin_client.get(nmi_link))


def test_the_page_settles_again_once_more_is_loaded(run, admin_client):
    load_files(
        {"later.csv": aemo.readings({HOME: "3"}).replace("20261109030000", "20261119030000")}
    )
    stale = admin_client.get(f"/admin/market/reconcile/{run.pk}/")
    assert "Files have been loaded since this run" in pages.words(stale)
    again = admin_client.post("/admin/market/reconcile/", {"from_date": DAY, "to_date": DAY})
    assert "being settled" in pages.words(admin_client.get(again.url))
    lifecycle.wait(Run.objects.latest("id"), on_progress=lambda *_: lifecycle.drain())
    assert "AEMO's figures agree with ours" in pages.words(admin_client.get(again.url))


def test_the_workbook_has_figures_as_numbers_and_nmis_as_text(run, admin_client):
    found = sheets(admin_client.get(f"/admin/market/reconcile/{run.pk}.xlsx"))
    assert ("Difference, AEMO's less ours ($)", -30.7) in found["Summary"]
    assert found["Differences"][1][1:4] == ("NAAA", "energy", -30.7)
    assert found["NMIs"][1][2:6] == (HOME, "readings", -30.7, -316.8)
    assert len(found["Periods"]) == 1 + 288


def test_a_name_that_looks_like_a_formula_stays_text(shadow, admin_client):
    areas = aemo.book()["areas.dat"].replace("NORTH", "=1+1")
    response = admin_client.get(f"/admin/market/reconcile/{check_the_day(areas=areas).run.pk}.xlsx")
    book = openpyxl.load_workbook(io.BytesIO(b"".join(response.streaming_content)))
    (cell,) = (c for row in book["Missing inputs"] for c in row if "1+1" in str(c.value))
    assert (cell.data_type, cell.value[:4]) == ("s", "=1+1")


def test_every_page_that_a_shadows_menu_offers_opens(run, admin_client):
    offered = {
        link for link in pages.links(admin_client.get("/admin/")) if link.startswith("/admin/")
    }
    assert "/admin/market/reconcile/" in offered
    for link in offered - {"/admin/logout/"}:
        assert admin_client.get(link, follow=True).status_code == 200, link
