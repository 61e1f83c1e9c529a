"""The admin's own pages: the dashboard, search, uploads, runs and groups."""

import io
import re
import zipfile
from functools import cache

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile

from msats.billing.models import Cost, Posting
from msats.cats.models import ChangeRequest
from msats.console import theme
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.models import Change, Nmi, Participant
from tests.support import files, messages, weeks
from tests.support.changes import apply, nmi
from tests.support.markets import (
    BATTERY,
    FACTORY,
    SITE,
    WORKED_EXAMPLE,
    load_files,
    load_rows,
    set_clock,
)
from tests.support.pages import confirm, links, post_and_confirm, staff, words

UPLOAD = "/admin/market/upload/"


def upload(client, **contents):
    chosen = [SimpleUploadedFile(n.replace("_", "."), c) for n, c in contents.items()]
    return client.post(UPLOAD, {"chosen": chosen})


@pytest.mark.slow
def test_an_empty_market_says_where_to_begin_and_every_link_opens(db, admin_client):
    dashboard = admin_client.get("/admin/")
    assert "This market is empty" in words(dashboard)
    assert isinstance(admin.site, theme.Site)
    offered = links(dashboard) + links(admin_client.get("/admin/market/tables/"))
    assert "/admin/billing/fee/" in offered
    for address in {each for each in offered if each.startswith("/admin/")}:
        assert (page := admin_client.get(address)).status_code == 200, address
        if address == "/admin/cats/objectionrule/":
            assert "Change retailer (1000) Market operator (NEMM)" in words(page)


@pytest.mark.slow
def test_the_dashboard_counts_what_is_open_and_what_is_missing(gateway, admin_client):
    gateway("RETAILC").response_to(messages.transfer(on="2026-11-20"))
    set_clock("2026-11-10T09:00")
    weeks.load_days(count=1)
    page = words(admin_client.get("/admin/"))
    assert "Tuesday 10 November 2026" in page and "1 Open requests" in page
    assert re.search(r"2026-11-09 \d+ 0 0% 2026-11-08 (\d+) \1 100%", page)
    assert "2026-11-18 Preliminary statements 2026-11-08" in page


@pytest.mark.slow
def test_one_box_finds_each_kind_of_thing(gateway, admin_client):
    apply(nmi(SITE, house_number="12", street_name="Wattle", street_type="ST", postcode="2000"))
    gateway("RETAILC").response_to(messages.transfer(), message_id="FIND-ME")

    def search(text):
        return admin_client.get("/admin/market/search/", {"q": text}, follow=True)

    for text in (SITE, f"{SITE}{messages.checksum(SITE)}", "12 wattle street, 2000"):
        assert search(text).request["PATH_INFO"] == f"/admin/market/nmis/{SITE}/"
    for text, model in (("FIND-ME", "message"),):
        assert re.search(rf"/{model}/\d+/change", search(text).request["PATH_INFO"]), text
    assert search("flexco").request["PATH_INFO"] == "/admin/market/participants/FLEXCO/"
    assert "1000" in words(search(str(ChangeRequest.objects.get().pk)))
    assert FACTORY in words(search("41030"))
    for nonsense in ("%", "\0", "9" * 40, "<b>"):
        assert "Nothing was found" in words(search(nonsense))


@pytest.mark.slow
def test_an_nmis_page_shows_another_day_and_what_was_known_before(market, admin_client):
    weeks.load_days("2026-11-02", count=1)
    record = files.day("1", on="20261103", tail="S14,1,,20261104000000,")
    load_files({"late.csv": files.nem12(files.stream(FACTORY, "E1"), record)})
    set_clock("2026-11-05T12:00")
    load_rows(roles=f"{FACTORY},FRMP,RETAILC,2026-11-04,")

    def page(query=""):
        return words(admin_client.get(f"/admin/market/nmis/{FACTORY}/{query}", follow=True))

    behind = f"{BATTERY} Flexible Trader (FLEXCO) Secondary settlement point"
    assert f"{FACTORY} Retailer C (RETAILC) {behind}" in page()
    assert "FRMP RETAILB RETAILC" in page() and "Substituted" in page()
    assert f"{FACTORY} Retailer B (RETAILB) {BATTERY}" in page("?on=2026-11-03")
    assert f"{FACTORY} Retailer B (RETAILB) {BATTERY}" in page("?as_at=2026-11-05T11:00")
    assert "is traded by Retailer C" in page("?on=0001-01-01&as_at=9999-12-31T23:59")


def test_an_upload_lists_every_problem_and_changes_nothing_until_confirmed(db, admin_client):
    set_clock("2026-11-12")
    faulty = upload(
        admin_client,
        nodes_csv=b"tni,region,from_date,to_date,tlf\nNAAA,MARS,2026-01-01,,1\nNBBB,NSW1,never,,1\n",
    )
    assert "2 problems to fix" in words(faulty) and "nodes.csv, line 3" in words(faulty)

    with zipfile.ZipFile(folder := io.BytesIO(), "w") as archive:
        for path in WORKED_EXAMPLE.rglob("*.*"):
            archive.write(path, path.relative_to(WORKED_EXAMPLE.parent))
    preview = upload(admin_client, market_zip=folder.getvalue())
    assert re.search("This will load .*12 participant records", words(preview))
    assert not Nmi.objects.exists() and not Change.objects.exists()
    assert re.search("Loaded .*12 participant records", words(confirm(admin_client, preview)))
    assert Nmi.objects.filter(nmi=SITE).exists()
    assert "has all of this already" in words(upload(admin_client, again_zip=folder.getvalue()))


def test_an_upload_skips_no_damaged_file_and_loads_no_subfolder(market, admin_client):
    table = b"participant_id,name,categories\nNEWCO,New,IRP\n"
    assert "1 problem to fix" in words(
        upload(admin_client, participants_csv=table, x_csv=b"junk,1")
    )
    with zipfile.ZipFile(folder := io.BytesIO(), "w") as archive:
        archive.writestr("m/participants.csv", table)
        archive.writestr("m/old/participants.csv", table.replace(b"NEWCO", b"OLDCO"))
        archive.writestr("m/README.md", "Notes")
    preview = words(upload(admin_client, m_zip=folder.getvalue()))
    assert "old/participants.csv is in a subfolder" in preview and "1 participant record" in preview


def test_the_audit_trail_shows_only_the_tables_that_one_may_view(market):
    weeks.load_tables(rates=["rate,from_date,to_date,percent", "BANK_BILL,2026-01-01,,4"])
    address = f"/admin/registry/change/{Change.objects.latest('pk').pk}/change/"
    assert "BANK_BILL" in staff("Auditor").get(address).text
    assert "BANK_BILL" not in staff("Registry administrator").get(address).text


@pytest.mark.slow
def test_a_run_is_started_followed_and_compared(db, admin_client):
    weeks.open_week()
    first = weeks.bill()
    weeks.correct(SITE, "E1", 1)
    days = {"from_date": weeks.SUNDAY, "to_date": weeks.SUNDAY}
    refused = admin_client.post("/admin/settlement/run/add/", days | {"type": "final"})
    assert "Sunday to Saturday" in words(refused) and Run.objects.count() == 1
    address = admin_client.post("/admin/settlement/run/add/", days | {"type": "trial"}).url
    assert admin_client.get(address)["Refresh"]
    lifecycle.drain()
    page = admin_client.get(address)
    assert page.text.count("<svg") >= 3 and "NORTH" in words(page)
    second = Run.objects.latest("pk")
    moved = words(admin_client.get(f"/admin/market/compare/{second.pk}/?since={first.pk}"))
    assert f"Since run {first.pk}, Retailer A has moved most." in moved
    assert f"{SITE} Retailer A (RETAILA), mainly from readings" in moved


def test_an_analyst_adds_a_cost_and_records_a_deposit(market):
    analyst = staff("Settlement analyst")
    days = {"from_date": "2026-11-08", "to_date": "2026-11-08"}
    cost = {"kind": "direction", "region": "NSW1", "amount": "1000"}
    post_and_confirm(analyst, "/admin/billing/cost/add/", days | cost)
    assert Cost.objects.get().amount == 1000
    too_old = {"from_date": "2025-08-01", "to_date": "2025-08-01"}
    assert "no run left" in words(
        analyst.post("/admin/billing/cost/add/", too_old | cost, follow=True)
    )
    money = {"participant_id": "RETAILA", "kind": "deposit", "amount": "25.50"}
    post_and_confirm(analyst, "/admin/billing/posting/add/", money)
    assert str(Posting.objects.get().deposit) == "25.50"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "registers", "settles", "sees_money"),
    [
        ("Registry administrator", True, False, False),
        ("Settlement analyst", False, True, True),
        ("Auditor", False, False, True),
    ],
)
def test_each_group_does_its_own_work(market, group, registers, settles, sees_money):
    user = staff(group)
    # Each address is fetched once, whichever checks ask about it.
    get = cache(user.get)
    for address, is_allowed in (
        ("/admin/registry/participant/add/", registers),
        ("/admin/settlement/run/add/", settles),
        ("/admin/billing/statement/", sees_money),
        ("/admin/market/ufe/", sees_money),
        ("/admin/auth/user/", False),
        ("/admin/console/member/add/", False),
    ):
        assert get(address).status_code == (200 if is_allowed else 403), address
    for address in (each for each in links(get("/admin/")) if each.startswith("/admin/")):
        assert get(address).status_code == 200, address
    assert ("/admin/billing/fee/" in links(get("/admin/market/tables/"))) == sees_money
    preview = upload(user, participants_csv=b"participant_id,name,categories\nNEWCO,New,IRP\n")
    if registers:
        confirm(user, preview)
    assert Participant.objects.filter(participant_id="NEWCO").exists() == registers
    assert (b"Load them" in preview.content) == registers


def test_an_auditor_changes_nothing(market):
    asked = staff("Auditor").get("/admin/").wsgi_request
    for pages in admin.site._registry.values():
        assert not pages.has_add_permission(asked) and not pages.has_change_permission(asked)
        assert not pages.has_delete_permission(asked) and not pages.get_actions(asked), pages
