"""The worked example's week, by day, TNI and NMI. `tests.support.weeks` has a period's figures.

Of Retailer A's, in a period: the site has ACE of 444 kWh (24 of it UFE) and ASOE of 105, at a TLF
of 1.02, so owes $34.578. The southern point has ACE of 300 kWh (after 15 of UFE is credited) at
0.98, so owes $29.40.
"""

import csv
import io
from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from msats.billing.models import Statement
from msats.console.pages.money import nmis
from msats.settlement.analysis.breakdowns import by_nmi, stored_breakdowns
from msats.settlement.analysis.breakdowns.by_node import Selection
from msats.settlement.models import Breakdown, BreakdownPart, NmiAmount, Run
from msats.settlement.runs import lifecycle
from registry.core import jobs
from registry.core.errors import Refused
from tests.msats.console.money.reading import answer, panel, rows, text
from tests.support import weeks
from tests.support.changes import nmi, store_unchecked
from tests.support.markets import BULK, FACTORY, SITE, load_rows, settle
from tests.support.pages import links, portal_user, words
from tests.support.replays import replayed
from tests.support.weeks import SOUTHERN, SUNDAY

pytestmark = pytest.mark.slow
BY_NMI = [
    f"{SITE} =1+1 ST 895.104 211.680 -$64,774.08 -$4,935.17 -$69,709.25",
    f"{SOUTHERN} 604.800 0.000 -$62,233.92 $2,963.52 -$59,270.40",
    "Total of 2 NMIs -$127,008.00 -$1,971.65 -$128,979.65",
]


@replayed
def bill_the_week():
    weeks.open_week()
    store_unchecked(nmi(SITE, street_name="=1+1", street_type="ST", from_date="2025-07-01"))
    weeks.bill()


@pytest.fixture
def run(db):
    bill_the_week()
    return Run.objects.get()


def exported(client, address):
    body = b"".join(client.get(address, {"export": "csv"}).streaming_content).decode()
    return [(r["nmi"], r["address"], r["amount"]) for r in csv.DictReader(io.StringIO(body))]


def work():
    while part := BreakdownPart.objects.filter(jobs.READY).first():
        stored_breakdowns.work(part.pk)


def test_each_breakdown_adds_up_to_the_statements_lines(run):
    user = portal_user("RETAILA")
    page = user.get(f"/portal/statements/{Statement.objects.get(participant_id='RETAILA').pk}/")
    assert answer(page) == "Retailer A owes the market operator $141,877.62, due by 2026-11-26."
    for expected in (
        "Of that, -$128,979.65 is for energy",
        "The other -$12,897.97 is GST (-$12,897.97).",
        "(ACE) 1,499.904 MWh Average price paid $100.39/MWh",
        "(ASOE) 211.680 MWh Average price earned $102.00/MWh",
        "before UFE -$127,008.00",
        "Dispute it",
    ):
        assert expected in words(page)
    total = "Total 1,499.904 at 100.39 $/MWh 211.680 at 102.00 $/MWh"
    total += " -$127,008.00 -$1,971.65 -$128,979.65"
    # A day is $18,425.664, so seven of them lose three cents.
    *by_day, rounding, last = rows(page, "Energy by day")
    assert [row.split()[-1] for row in by_day] == ["-$18,425.66"] * 7
    assert (rounding, last) == ("Left by rounding to cents $0.00 -$0.03 -$0.03", total)
    north, south, last = rows(page, "Energy by transmission node")
    assert (north[:4], north[-11:], south[-11:]) == ("NAAA", "-$69,709.25", "-$59,270.40")
    assert last == total

    address = f"/portal/runs/{run.pk}/RETAILA/nmis/"
    assert address in links(page)
    listed = user.get(address)
    assert answer(listed) == f"{SITE}, at =1+1 ST, costs Retailer A most: $69,709.25."
    assert rows(listed) == BY_NMI
    assert exported(user, address) == [(SITE, "'=1+1 ST", "-69709.25"), (SOUTHERN, "", "-59270.40")]
    assert f"{address}{SITE}/" in links(listed)
    week = user.get(f"{address}{SITE}/")
    assert "cost Retailer A $69,709.25" in answer(week)
    assert f"/portal/explain/{run.pk}/{SITE}/{SUNDAY}/" in links(week)
    assert user.get(f"{address}{FACTORY}/").status_code == 404

    old = user.get(f"/portal/runs/{run.pk}/RETAILA/NBBB/{SUNDAY}/", follow=True)
    assert answer(old) == f"{SOUTHERN} is the only NMI here, and costs Retailer A $8,467.20."
    assert "Select a valid choice" in words(user.get(address, {"day": "2026-12-25"}))


def test_too_many_nmis_are_sorted_by_the_workers_and_can_be_paged_meanwhile(run, monkeypatch):
    monkeypatch.setattr(by_nmi, "MAX_WAITED_NMI_DAYS", 13)
    monkeypatch.setattr(stored_breakdowns, "NMI_DAYS_IN_A_PART", 7)
    monkeypatch.setattr(nmis, "PAGE_SIZE", 1)
    user, address = portal_user("RETAILA"), f"/portal/runs/{run.pk}/RETAILA/nmis/"
    page = user.get(address)
    assert "up to 13 days of an NMI, and these have 14" in words(page)
    (following,) = (each for each in links(page) if "after=" in each)
    assert rows(page) + rows(user.get(following)) == BY_NMI[:2]
    assert rows(user.get(address, {"nmi": SOUTHERN + "3"})) == BY_NMI[1:2]
    assert "$9,958.46" in answer(user.get(address, {"day": SUNDAY}))
    assert portal_user("RETAILB").post(address).status_code == 404
    assert not Breakdown.objects.exists()

    for _ in range(2):
        assert "0 are done" in answer(user.post(address, follow=True))
    # A spare wake-up takes no second turn, which would be at another party's expense.
    first = BreakdownPart.objects.get().pk
    for _ in range(2):
        stored_breakdowns.work(first)
    assert NmiAmount.objects.count() == 1
    with monkeypatch.context() as broken:
        broken.setattr(jobs, "MAX_ATTEMPTS", 1)
        broken.setattr(stored_breakdowns, "copy_rows", lambda *_: 1 / 0)
        work()
    failed = user.get(address)
    assert "failed" in answer(failed) and "ZeroDivision" not in failed.text
    assert "1 are done" in answer(user.post(address, follow=True))
    work()
    monkeypatch.setattr(by_nmi, "daily", None)
    assert rows(user.get(address)) == BY_NMI
    assert SOUTHERN in answer(user.get(address, {"order": "credit"}))
    assert [amount for *_, amount in exported(user, address)] == ["-69709.25", "-59270.40"]


def test_a_participant_has_only_a_few_stored_lists(run, monkeypatch):
    monkeypatch.setattr(stored_breakdowns, "KEPT", 2)
    first, second, third = (Selection(run, "RETAILB", date(2026, 11, n)) for n in (8, 9, 10))
    stored_breakdowns.ask_for(first)
    BreakdownPart.objects.update(state=jobs.Job.State.PARKED)
    stored_breakdowns.ask_for(second)
    stored_breakdowns.ask_for(third)
    for another in (first, Selection(run, "RETAILB")):
        with pytest.raises(Refused, match="being worked out already"):
            stored_breakdowns.ask_for(another)
    work()
    assert sorted(NmiAmount.objects.values_list("last_day", flat=True)) == [second.day, third.day]
    stored_breakdowns.ask_for(first)
    work()
    assert sorted(NmiAmount.objects.values_list("last_day", flat=True)) == [first.day, third.day]


def test_a_transfer_and_a_local_retailers_balance_stay_with_whoever_paid(run, admin_client):
    load_rows(
        roles=[
            f"{SOUTHERN},FRMP,RETAILB,2026-11-09,",
            *(f"{point},LR,RETAILC,2025-07-01," for point in (BULK, "4103000002")),
        ]
    )
    trial = settle(SUNDAY, "2026-11-09", method="differencing")

    def amounts(who):
        listed = rows(admin_client.get(f"/admin/market/runs/{trial.pk}/{who}/nmis/"))
        return [(row.split()[0], row.split()[-1]) for row in listed]

    # With no UFE, in each of a day's 288 periods: 315 kWh x 0.98, and 630 kWh x 1.02, at $100.
    assert amounts("RETAILB") == [
        *((FACTORY, "-$37,013.76"), (SOUTHERN, "-$8,890.56")),
        ("Total", "-$45,904.32"),
    ]
    # The meters leave 60 kWh in the north, and record 15 too many in the south.
    assert amounts("RETAILC") == [
        *((BULK, "-$3,525.12"), ("4103000002", "$846.72")),
        ("Total", "-$2,678.40"),
    ]
    assert "To compare what the differencing method" in words(
        admin_client.get("/admin/settlement/run/")
    )


def test_ufe_has_one_sign_in_each_chart_and_table_and_terms_are_spelled_out(run, admin_client):
    def is_above_zero(chart):
        # Text in the box that is stretched would shrink on a phone.
        (box,) = chart.xpath(".//svg[@viewbox][not(.//text)]")
        (depth,) = (t.get("y") for t in chart.xpath(".//text[@dy]") if not t.text.strip("0."))
        zero = float(depth.rstrip("%")) / 100 * float(box.get("viewbox").split()[3])
        starts = {text(p): p.get("d").split()[1].split("h")[0] for p in chart.xpath(".//path")}
        return {area: float(y) < zero for area, y in starts.items()}

    # In each period the north loses 60 kWh, and the south's meters record 15 more than came in.
    page = admin_client.get(f"/admin/settlement/run/{run.pk}/change/")
    assert rows(page, "Unaccounted-for energy") == [
        "NORTH 2,016.000 MWh 201.600 MWh 1,693.440 MWh 120.960 MWh",
        "SOUTH 403.200 MWh -201.600 MWh 635.040 MWh -30.240 MWh",
    ]
    trends = admin_client.get("/admin/market/ufe/")
    assert ["120.960" in rows(trends)[0].split(), "-30.240" in rows(trends)[1].split()] == [
        True
    ] * 2
    for shown, chart in (
        (page, panel(page, "Unaccounted-for energy")),
        (trends, html.fromstring(trends.text).xpath("//figure")[0]),
    ):
        assert is_above_zero(chart) == {"NORTH": True, "SOUTH": False}
        assert "is above zero when more energy entered" in words(shown)
    spelled = {text(each) for each in panel(page, "Terms on this page").xpath(".//dt")}
    assert spelled >= {"ACE", "ASOE", "TME", "DDME", "ADME", "UFE"} and "MRC" not in spelled

    started = lifecycle.start(from_date=run.from_date, to_date=run.from_date, actor="test")
    running = words(admin_client.get(f"/admin/settlement/run/{started.pk}/change/"))
    assert "It is 0% summed" in running and "shard" not in running


def test_the_list_of_statements_asks_no_more_for_more_of_them(run, admin_client):
    def listed(**asked):
        with CaptureQueriesContext(connection) as queries:
            page = admin_client.get("/admin/billing/statement/", asked)
        return len(rows(page)), len(queries)

    (one, few), (four, many) = listed(week=SUNDAY, participant_id="NEMMCO"), listed(week=SUNDAY)
    assert (one, four) == (1, 4) and many <= few
    assert listed(q="retaila")[0] == 1 and listed(billing__type__exact="preliminary")[0] == 0
