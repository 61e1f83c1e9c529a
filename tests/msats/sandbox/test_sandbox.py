"""Simulated participants, the clock's controls, and the invented market."""

from datetime import date
from unittest import mock

import pytest
from lxml import etree

from b2b.models import ServiceOrder
from b2b.outbound import queues
from msats.cats.models import ChangeRequest
from msats.cli import arguments
from msats.cli import simulate as simulate_command
from msats.mdm import nem12
from msats.sandbox.demo import script
from msats.sandbox.invented.market import Market
from msats.sandbox.models import Simulated
from msats.sandbox.simulated import simulation
from registry.core import audit
from registry.core.errors import Refused, Report
from registry.core.files.sources import Source
from registry.models import Nmi
from tests.support import messages, requests
from tests.support.changes import NEW, apply, datastream, point
from tests.support.markets import SITE, holder, load, set_clock, settle
from tests.support.pages import words


def simulate(*participants, objects_with=""):
    with audit.recording(actor="test", channel="test") as entry:
        simulation.switch_on(entry=entry, participant_ids=participants, objects_with=objects_with)


def received(end):
    simulation.catch_up()
    roots = [each if hasattr(each, "xpath") else etree.fromstring(each) for each in end.collect()]
    return [e for root in roots for e in root.xpath("Acknowledgements/* | Transactions/*/*")]


@pytest.mark.slow
def test_a_network_acknowledges_an_order_and_completes_it_on_its_day(peer):
    simulate("WIRESCO")
    retailer = peer("RETAILA")
    retailer.send("WIRESCO", messages.service_order(subtype="Some later work"), release="r46")
    assert [(e.tag, e.get("status")) for e in received(retailer)] == [
        ("MessageAcknowledgement", "Accept"),
        ("TransactionAcknowledgement", "Accept"),
    ]
    set_clock("2026-11-08T09:00")
    assert received(retailer) == []
    set_clock("2026-11-09T09:00")
    (response,) = received(retailer)
    assert response.findtext(".//ServiceOrderStatus") == "Completed"
    assert ServiceOrder.objects.get().status == ServiceOrder.Status.COMPLETED
    simulation.catch_up()
    assert not queues.waiting("WIRESCO").exists()


def test_a_network_judges_each_transaction_of_a_message(peer):
    simulate("WIRESCO")
    retailer = peer("RETAILA")
    orders = [messages.service_order(), messages.service_order(number="2", action="Cancel")]
    retailer.send("WIRESCO", *orders)
    assert [(e.get("status"), e.findtext("Event/Code")) for e in received(retailer)[1:]] == [
        ("Accept", None),
        ("Reject", "1937"),
    ]


@pytest.mark.slow
def test_an_mdp_sends_each_days_readings_and_answers_a_request_for_them(peer):
    simulate("METERMDP", "NEMMCO")
    retailer, outsider = peer("RETAILA"), peer("RETAILC")
    set_clock("2026-11-06T09:00")
    sent = "".join(e.findtext("CSVIntervalData") for e in received(retailer))
    assert f"200,{SITE}," in sent and "4103000005" not in sent
    # From the billing week's Sunday.
    assert {line[4:12] for line in sent.splitlines() if line[:4] == "300,"} == {
        f"2026110{n}" for n in range(1, 6)
    }
    run = settle("2026-11-01", "2026-11-05")
    assert run.is_complete and not run.substitutions.exists()

    for end in (retailer, outsider):
        end.send("METERMDP", data_request(SITE), group="MTRD")
    assert "300,20261102," in received(retailer)[-1].findtext("CSVIntervalData")
    assert [e.get("status") for e in received(outsider)] == ["Accept", "Reject"]


@pytest.mark.slow
def test_accumulation_readings_come_as_nem13(peer):
    apply(point(NEW, "BASIC"), datastream("11", NEW, type="C", average_daily_load="12"))
    simulate("METERMDP")
    received(retailer := peer("RETAILA"))
    retailer.send("METERMDP", data_request(NEW), group="MTRD")
    text = received(retailer)[-1].findtext("CSVConsumptionData")
    (batch,) = nem12.read(Source.of_text("reply", text), report := Report(), strict=True)
    (reading,) = batch.readings
    assert (reading.from_date, reading.to_date, report.errors) == (*[date(2026, 11, 2)] * 2, [])
    # On a business day, a business uses 1.18 times its average daily load.
    assert reading.quantity == pytest.approx(1.18 * 12e6, rel=0.1)


def data_request(nmi):
    period = requests.tags(BeginDate="2026-11-02", EndDate="2026-11-02")
    return f"""<MeterDataMissingNotification>
    <MissingMeterData xsi:type="ase:ElectricityProvideMeterRequestData">
    <NMIStandingData xsi:type="ase:ElectricityStandingData"><NMI>{nmi}</NMI></NMIStandingData>
    <RequestPeriod>{period}</RequestPeriod></MissingMeterData></MeterDataMissingNotification>"""


@pytest.mark.slow
def test_an_mdp_dates_a_transfer_that_waits_for_a_reading(gateway):
    apply(point(NEW, "BASIC"))
    simulate("METERMDP")
    gateway("RETAILC").response_to(messages.transfer(NEW, on="2026-11-06"))
    set_clock("2026-11-07T09:00")
    assert holder(NEW, "2026-11-06") == "RETAILC"


@pytest.mark.slow
def test_it_objects_only_when_told_to(gateway):
    simulate("METERMDP")
    late = requests.request(
        "1020", SITE, "2026-11-02", roles={"FRMP": "RETAILC"}, MeterReadTypeCode="PR"
    )
    gateway("RETAILC").response_to(late)
    for ground, status in (("", "REQ"), ("baddata", "OBJ")):
        simulate("METERMDP", objects_with=ground)
        simulation.catch_up()
        assert ChangeRequest.objects.get().status == status
    with pytest.raises(Refused, match="is not one of"):
        simulate("METERMDP", objects_with="GRUMPY")


def test_the_operator_moves_the_clock_and_switches_simulation(api, admin_client):
    assert api("RETAILA", "sandbox/clock/", "post", advance=1).status_code == 403
    assert api("NEMMCO", "sandbox/clock/", "post", advance=1).json()["now"][:10] == "2026-11-06"
    assert api("NEMMCO", "sandbox/clock/", "post", set="2026-01-01T00:00:00Z").status_code == 400
    switched = api("NEMMCO", "sandbox/simulated/", "post", participant_id="retaila", simulated=True)
    assert switched.json() == [
        {"participant_id": "RETAILA", "objects_with": "", "requests_per_day": 0, "seed": 0}
    ]

    page = "/admin/market/sandbox/"
    moved = admin_client.post(page, {"do": "Move the clock", "days": 2}, follow=True)
    assert "It is now Sunday 8 November 2026" in words(moved)
    assert "any error to correct (NOTAWARE)" in words(moved)
    assert "The party named does not want the role (DECLINED)" in words(moved)
    admin_client.post(page, {"do": "Save", "simulated": ["WIRESCO"]})
    assert [str(each) for each in Simulated.objects.all()] == ["WIRESCO"]


def test_none_of_it_exists_outside_a_sandbox(api, admin_client, settings):
    settings.SANDBOX = False
    assert admin_client.get("/admin/market/sandbox/").status_code == 404
    assert "/admin/market/sandbox/" not in admin_client.get("/admin/").text
    for path in ("sandbox/clock/", "sandbox/simulated/"):
        assert api("NEMMCO", path, "post", advance=1).status_code == 404
    for attempt in (lambda: simulate("WIRESCO"), script.check_ready):
        with pytest.raises(Refused, match="only for a sandbox"):
            attempt()


@pytest.mark.parametrize("size", [20, 21, 431])
def test_an_invented_market_has_its_size_and_depends_only_on_its_seed(db, tmp_path, size):
    def written(seed):
        Market(size=size, seed=seed, since=date(2026, 11, 1)).write_folder(tmp_path)
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    assert written(1) == written(1) != written(2)
    set_clock("2026-11-05")
    assert load(tmp_path)[1] == []
    assert Nmi.objects.count() == size


def test_simulating_all_but_one_stops_playing_that_one(market):
    simulate("METERMDP")
    with mock.patch.object(simulation, "catch_up"):
        simulate_command.run(arguments.parser().parse_args(["simulate", "--all-but", "METERMDP"]))
    played = set(map(str, Simulated.objects.all()))
    assert "METERMDP" not in played and {"NEMMCO", "RETAILA"} <= played
