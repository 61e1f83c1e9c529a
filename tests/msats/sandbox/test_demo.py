"""What the demo claims of itself. It is played once here, and once through the real command."""

import csv
from collections import Counter
from datetime import date, datetime

import numpy as np
import pytest
from django.apps import apps

from b2b.models import Message, QueueItem, ServiceOrder
from msats.billing import nightly
from msats.billing.models import Billing, Demand, Dispute, Position, Residue
from msats.cats.discovery import searches
from msats.cats.models import ChangeRequest
from msats.mdm.readings import completeness
from msats.sandbox.demo import dates, market, script
from msats.sandbox.demo.market import DemoMarket
from msats.sandbox.invented.market import RETAILERS
from msats.settlement.models import Run
from registry.access import Caller
from registry.core import clock
from registry.core.market_time import MARKET_TIME, days
from registry.models import Finding, Meter, Nmi
from tests.support import files
from tests.support.markets import holder, set_clock

WEEK = date(2026, 11, 8)
# What the admin's sidebar and the portal's menu list. The command adds the logins and the key.
LISTED = (
    *("registry.Participant", "registry.Register", "registry.NightJob", "registry.Notice"),
    *("cats.BulkChange", "cats.Objection", "apis.MeterExemption", "mdm.Delivery"),
    *("billing.Cost", "billing.GapPeriod", "billing.Posting", "billing.Reallocation"),
    "sandbox.Simulated",
)


@pytest.mark.slow
def test_the_demo_is_a_believable_market_with_something_on_every_page(db, tmp_path):
    set_clock("2027-03-01")
    prices = files.price_and_demand(*(f"2026-11-{day:02}" for day in range(7, 16)))
    (tmp_path / "prices.csv").write_text(prices)
    story = script.play(nmis=20, seed=1, prices=[tmp_path], on_step=print)
    assert (story.week, clock.today()) == (WEEK, date(2026, 11, 24))

    # Three and seven business days after Saturday the 14th, and payment after nine.
    preliminary, final = Billing.objects.filter(is_issued=True).order_by("pk")
    assert (preliminary.type, preliminary.issue_date) == ("preliminary", date(2026, 11, 18))
    assert (final.type, final.issue_date) == ("final", date(2026, 11, 24))
    assert final.payment_date == date(2026, 11, 26)
    check_the_energy(final.run)
    check_the_money(preliminary, final)
    check_the_pages()
    check_discovery()

    # The next morning has yesterday's readings, and the next week's preliminary statements.
    set_clock("2026-11-25T09:00")
    assert Billing.objects.filter(is_issued=True, week=date(2026, 11, 15)).count() == 1
    tallies = list(completeness.tallies(WEEK, date(2026, 11, 24), clock.latest()))
    assert len(tallies) == 17 and all(owed == received for *_, owed, received, _ in tallies)
    for run in Run.objects.all():
        assert run.is_complete and not (run.is_estimated or run.warnings)
        assert not (run.substitutions.exists() or run.flagged_readings.exists())
    assert all(each.due > clock.today() for each in nightly.next_runs())


def check_the_energy(run):
    prices = {"NSW1": set(), "VIC1": set()}
    for row in run.node_days.all():
        prices[row.region].update(row.rrp)
    assert prices["NSW1"] == {100} and len(prices["VIC1"]) > 100
    for area in run.area_days.all():
        assert 0.005 < area.ufe.sum() / area.admela.sum() < 0.03
    # The second region is nearly all a cold store and a supermarket.
    used = Counter()
    for row in run.node_days.filter(region="VIC1", participant_id__in=RETAILERS):
        used[row.day.day] -= row.ce.sum()
    assert max(used[8], used[14]) < 0.6 * min(used[day] for day in range(9, 14))
    # In each period, by day and by night, generators make a little more than customers take.
    made, taken = np.zeros((2, 7, 288))
    for row in run.node_days.all():
        made[(row.day - WEEK).days] += row.asoe
        taken[(row.day - WEEK).days] -= row.ce + row.ufea
    assert 1 < (made / taken).min() < (made / taken).max() < 1.07


def check_the_money(preliminary, final):
    paid = -sum(t.energy_amount for t in final.run.totals.filter(participant_id__in=RETAILERS))
    residues = Residue.objects.filter(billing=final).exclude(amount=0)
    assert 0.02 < sum(each.amount for each in residues) / paid < 0.06
    assert {each.line for each in residues} == {"inter_regional_residue", "intra_regional_residue"}
    assert 0 < final.statements.get(participant_id="NEMMCO").amount / paid < 0.01

    before, after = (b.statements.get(participant_id="RETAILB") for b in (preliminary, final))
    assert before.amount < after.amount < 0
    assert Dispute.objects.get(statement=before).state == Dispute.State.FINAL
    positions = Position.objects.filter(participant_id="RETAILB").order_by("day")
    assert len({each.outstandings for each in positions}) == 7
    assert all(0 < p.outstandings < 0.7 * float(p.trading_limit) for p in Position.objects.all())
    assert not Demand.objects.exists()


def check_the_pages():
    assert [name for name in LISTED if not apps.get_model(name).objects.exists()] == []
    assert [holder("4103900001", f"2026-11-{day}") for day in (10, 11)] == ["RETAILA", "RETAILB"]
    assert holder("4103900003", "2026-11-24") == "RETAILC"
    statuses = Counter(ChangeRequest.objects.values_list("status", flat=True))
    assert statuses == {"COM": 3, "REJ": 1, "PEND": 1, "OBJ": 1}
    assert b"ProposedDate" in bytes(Message.objects.get(status="Reject").reply)
    assert ServiceOrder.objects.get().status == ServiceOrder.Status.COMPLETED
    assert [(f.nmi, f.key) for f in Finding.objects.all()] == [(market.SHOPPING_CENTRE, "FND-3")]
    assert Meter.objects.as_at(None).on(clock.today()).get(nmi=market.FAULTY_HOME).exemption_number
    waiting = QueueItem.objects.filter(done_at=None)
    assert 0 < waiting.filter(recipient="RETAILB").count() <= waiting.count() < 15


def check_discovery():
    dpid = Nmi.objects.as_at(None).get(nmi="4103900003").dpid
    serial = Meter.objects.as_at(None).get(nmi="4103900003").serial
    for sought in ({"dpid": str(int(dpid))}, {"serial": str(int(serial))}):
        answer = searches.search(Caller("RETAILB"), {"jurisdiction": "NSW", **sought})
        assert [each.text for each in answer.iter("NMI")] == ["4103900003"]


@pytest.mark.parametrize("size", [20, 21, 22, 345, 12_600])
def test_its_market_has_its_size_and_depends_only_on_its_seed(tmp_path, size):
    def written(seed):
        DemoMarket(size=size, seed=seed, week=WEEK, regions=dates.REGIONS).write_folder(tmp_path)
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    tables = written(1)
    points, meters = (
        list(csv.DictReader(tables[f"{name}.csv"].splitlines())) for name in ("nmis", "meters")
    )
    assert len({row["nmi"] for row in points}) == len({row["serial"] for row in meters}) == size
    premises = [row for row in points if row["customer_class"] and not row["premises_nmi"]]
    address = ("flat_number", "house_number", "street_name", "street_type", "locality")
    assert len({tuple(map(row.get, address)) for row in premises}) == len(premises)
    assert len({row["dpid"] for row in premises}) == len(premises)
    if size < 1000:
        assert written(1) == tables != written(2)


@pytest.mark.parametrize(
    ("first", "last", "week"),
    [
        ("2026-12-01", "2026-12-07", "2026-11-15"),
        # The week of 13 December has its final run on the 31st, after two holidays.
        ("2026-12-22", "2026-12-30", "2026-12-06"),
        ("2026-12-31", "2027-01-06", "2026-12-13"),
    ],
)
def test_it_bills_the_last_week_that_is_due_and_puts_the_clock_back(db, first, last, week):
    for today in days(date.fromisoformat(first), date.fromisoformat(last)):
        now = dates.at(today, 0)
        assert str(billed := dates.last_billed_week(today)) == week
        assert dates.ending(billed, now) == now


def test_it_moves_the_clock_on_to_a_week_with_secondary_settlement_points(db):
    week = dates.last_billed_week(date(2025, 7, 1))
    assert week == date(2026, 11, 1)
    end = dates.ending(week, dates.at(date(2025, 7, 1), 12))
    assert end == datetime(2026, 11, 17, 9, tzinfo=MARKET_TIME)


@pytest.mark.parametrize(
    ("given", "regions"),
    [
        (["SA1"], ("SA1", "VIC1")),
        (["QLD1", "NSW1", "TAS1"], ("NSW1", "QLD1")),
        (["SA1", "VIC1"], ("VIC1", "SA1")),
    ],
)
def test_its_regions_are_neighbours_that_the_price_files_have(tmp_path, given, regions):
    for region in given:
        text = files.price_and_demand(*map(str, days(WEEK, date(2026, 11, 14))), region=region)
        (tmp_path / f"{region}.csv").write_text(text)
    assert dates.priced_week([tmp_path]) == (WEEK, regions)
