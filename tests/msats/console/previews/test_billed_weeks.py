"""Previews in a market whose week from 8 November has its final statements.

By the timetable its revision 0 is due on 11 December, 20 business days after the week.
"""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from msats.billing.models import Account, Billing, Demand, DispatchDay, Posting, Statement
from msats.billing.statements import disputes
from msats.cats.models import BulkChange
from msats.mdm.models import IntervalDay
from msats.settlement.models import Run
from msats.settlement.runs import lifecycle
from registry.core import audit
from registry.models import Change, LossFactor, Nmi
from tests.support import files, weeks
from tests.support.markets import SITE, load_files, skip_to
from tests.support.pages import confirm, staff, words
from tests.support.replays import replayed_fixture

pytestmark = pytest.mark.slow
WEEK = {"from_date": weeks.SUNDAY, "to_date": weeks.SATURDAY}
BILLED = "The week from 2026-11-08 to 2026-11-14 has been billed, and this can change the bill of "
PICKED_UP = "Revision 0, due on 2026-12-11, will pick this up"
A, B = "Retailer A (RETAILA)", "Retailer B (RETAILB)"


@replayed_fixture
def billed(db):
    weeks.open_week()
    weeks.bill()


def upload(client, name, text):
    return client.post("/admin/market/upload/", {"chosen": SimpleUploadedFile(name, text.encode())})


def test_a_change_names_the_week_its_retailers_their_statements_and_the_revision(
    billed, admin_client
):
    address = f"/admin/registry/lossfactor/{LossFactor.objects.get(dlf_code='LV01').pk}/state/"
    page = words(admin_client.post(address, WEEK | {"dlf": "1.06"}))
    assert f"{BILLED}Flexible Trader (FLEXCO), {A} and {B}." in page and PICKED_UP in page
    number = Statement.objects.get(participant_id="RETAILA").pk
    assert "DLF 1.05 1.06" in page and f"{A} Statement {number} -$" in page
    # Someone who may not see statements is told which, and not how much.
    page = words(staff("Registry administrator").post(address, WEEK | {"dlf": "1.06"}))
    assert f"{A} Statement {number}" in page and "$" not in page

    for typed in (
        WEEK | {"dlf": "1.05", "description": "Low voltage"},
        {"from_date": "2026-11-01", "to_date": "2026-11-07", "dlf": "1.06"},
    ):
        page = words(admin_client.post(address, typed))
        assert "This is a preview" in page and BILLED not in page

    point = Nmi.objects.get(nmi="4103000002")
    typed = {name: getattr(point, name) or "" for name in Nmi.defaults()} | WEEK
    page = admin_client.post(f"/admin/registry/nmi/{point.pk}/state/", typed | {"dlf_code": "LV01"})
    # The southern bulk point has no FRMP, but moves the UFE of the one retailer in its area.
    assert f"{BILLED}{A}." in words(page)

    fee = WEEK | {"fee": "Market", "basis": "ACE", "rate": "1"}
    assert BILLED in words(admin_client.post("/admin/billing/fee/add/", fee))
    bulk = {"kind": "BC03", "old": "LV01", "new": "UNIT", "from_date": "2026-11-10"}
    page = admin_client.post("/admin/cats/bulkchange/add/", bulk, follow=True)
    assert "change the DLF code of 3 NMIs from LV01 to UNIT" in words(page) and BILLED in words(
        page
    )
    confirm(admin_client, page, "A new network")
    assert BulkChange.objects.get().state == "running"
    assert Change.objects.latest("pk").reason == "A new network"

    payment = {"participant_id": "RETAILA", "kind": "payment", "amount": "100"}
    page = admin_client.post("/admin/billing/posting/add/", payment)
    assert f"Payment, on statement {number} for the week from 2026-11-08 $100.00" in words(page)
    for _ in "12":
        confirm(admin_client, page)
    assert Posting.objects.filter(kind="payment").count() == 1


def test_an_upload_says_which_readings_it_replaces_by_how_much_and_for_whom(billed, admin_client):
    """The site reads 400 kWh in each of 288 periods, and is corrected to 1."""
    record = files.day("1", on="20261108", tail="A,,,20261115000000,")
    preview = upload(admin_client, "late.csv", files.nem12(files.stream(SITE, "E1"), record))
    page = words(preview)
    assert f"{SITE} E1 2026-11-08 {A} 115,200.000 288.000 -114,912.000 kWh" in page
    assert f"{BILLED}{A}." in page and PICKED_UP in page
    assert "Say why" in words(confirm(admin_client, preview, ""))
    assert IntervalDay.objects.filter(version=2).count() == 0
    answers = [words(confirm(admin_client, preview, "Meter misread")) for _ in "12"]
    assert "Loaded 1 day of readings" in answers[0] and "not been done again" in answers[1]
    assert f"replaced 1 earlier reading of NMI {SITE}" in answers[1]
    assert IntervalDay.objects.filter(version=2).count() == 1

    prices = files.price_and_demand(weeks.SUNDAY).replace(",100,", ",90,")
    page = words(upload(admin_client, "prices.csv", prices))
    assert "NSW1 price ($/MWh) 288 100.00 90.00" in page and BILLED in page


def test_an_accumulation_reading_is_compared_with_the_same_days_of_the_one_it_replaces(
    market, admin_client
):
    """100 kWh over ten days had put 50 in the first five."""
    load_files({"first.csv": files.nem13(files.reading("20261020", "20261030", 100))})
    later = files.reading("20261020", "20261025", 70, updated="20261105030000")
    page = words(upload(admin_client, "later.csv", files.nem13(later)))
    assert f"{SITE} 11 from 2026-10-20 to 2026-10-24 {A} 50.000 70.000 +20.000 kWh" in page


def test_a_run_that_issues_statements_is_previewed_and_comes_in_its_turn(billed, admin_client):
    def start(kind, **more):
        return admin_client.post("/admin/settlement/run/add/", WEEK | {"type": kind, **more})

    runs = Run.objects.filter(type__in=Run.BILLED)
    refused = words(start("revision2"))
    assert "Revision 2 cannot be issued yet" in refused
    assert "revision 0 (due on 2026-12-11) and revision 1 (due on 2027-04-05)" in refused
    assert "will issue nothing" in words(start("final"))

    preview, other_tab = start("revision0"), start("revision0")
    page = words(preview)
    assert "to 3 participants" in page and A in page and "This is 26 days early" in page
    assert "Say why" in words(confirm(admin_client, preview, "")) and runs.count() == 1
    for _ in "12":
        confirm(admin_client, preview, "Asked for")
    assert "what this would do has changed" in words(confirm(admin_client, other_tab))
    assert runs.count() == 2 and Change.objects.latest("pk").reason == "Asked for"
    lifecycle.drain()
    assert Billing.objects.get(type="revision0").is_issued
    assert "first needs its revision 1" in words(start("revision2"))


def test_each_action_on_a_dispute_or_a_default_is_previewed(billed, admin_client):
    statement = Statement.objects.get(participant_id="RETAILB")
    with audit.recording(actor="RETAILB", channel="test") as entry:
        dispute = disputes.raise_dispute(entry=entry, statement=statement, reason="High")
    skip_to("2026-11-30T09:00")
    # Their statements have fallen due unpaid.
    Account.objects.update(is_closed=True)
    notice = {"kind": "default", "state": "lapsed", "amount": 10}
    notice |= {"issued_at": "2026-11-26T09:00Z", "due_at": "2026-11-27T03:00Z"}
    first, second = (
        Demand.objects.create(participant_id=p, **notice) for p in ("RETAILA", "RETAILB")
    )
    figure = {"measure": "price", "name": "NSW1", "service": "RAISEREG", "day": weeks.SUNDAY}
    figure |= {"from_period": 1, "to_period": 2, "value": 5}
    for address, typed, said, stored in (
        (
            f"dispute/{dispute.pk}/resolve",
            {"agree": "yes", "answer": "Corrected"},
            f"agree to the dispute of {B} about the week from 2026-11-08",
            Run.objects.filter(type="special"),
        ),
        ("dispatchday/add", figure, BILLED, DispatchDay.objects.all()),
        (
            f"demand/{first.pk}/cancel",
            {"send": "yes"},
            f"cancel default notice {first.pk} to {A}",
            Demand.objects.filter(state="cancelled"),
        ),
        (
            f"demand/{second.pk}/suspend",
            {"last_resort": "RETAILC"},
            f"change the FRMP of 1 NMI from {B} to each NMI's retailer of last resort",
            BulkChange.objects.all(),
        ),
    ):
        preview = admin_client.post(f"/admin/billing/{address}/", typed)
        assert said in words(preview) and not stored.exists(), address
        confirm(admin_client, preview, address)
        assert stored.count() == 1 and Change.objects.latest("pk").reason == address


def test_moving_the_clock_says_which_statements_that_will_issue(db, admin_client):
    weeks.open_week("2026-11-17T09:00")
    final = words(admin_client.post("/admin/settlement/run/add/", WEEK | {"type": "final"}))
    assert "out of order: the week has had no preliminary statements" in final

    preview = admin_client.post("/admin/market/sandbox/", {"do": "Move the clock", "days": 1})
    assert "2026-11-18 Preliminary statements, for the week from 2026-11-08" in words(preview)
    assert A in words(preview) and not Billing.objects.exists()
    assert "It is now Wednesday 18 November" in words(confirm(admin_client, preview))
    assert "not been done again" in words(confirm(admin_client, preview))
    assert [each.type for each in Billing.objects.filter(is_issued=True)] == ["preliminary"]
