"""A simulated day's supply meets its load, whatever the market's size and prices."""

from datetime import date

import numpy as np
import pytest

from b2b.inbound import message_worker
from b2b.models import Message
from msats.billing.models import FlowDay, Interconnector
from msats.sandbox.demo import money
from msats.sandbox.demo.market import DemoMarket
from msats.sandbox.invented.market import MDP, RETAILERS, Market
from msats.sandbox.invented.meter_readings import DayReadings
from msats.sandbox.invented.supply import Generator, Supply
from msats.sandbox.simulated import daily_data
from msats.settlement.calculation.amounts import Node
from msats.settlement.runs import lifecycle
from registry.core import clock
from tests.support import files
from tests.support.markets import load, set_clock, settle

SUNDAY = date(2026, 11, 1)


def open_demo_market(folder, size, seed, regions):
    set_clock("2026-11-05")
    DemoMarket(size=size, seed=seed, week=SUNDAY, regions=regions).write_folder(folder)
    money.write_inputs(folder, size=size, since=SUNDAY, week=SUNDAY, regions=regions)
    assert load(folder)[1] == []


def simulate_and_settle(day):
    daily_data.supply_days([day], [MDP, "NEMMCO"])
    message_worker.drain()
    run = settle(str(day), shards=1)
    assert not (run.substitutions.exists() or run.flagged_readings.exists())
    for area in run.area_days.all():
        assert 0.005 < area.ufe.sum() / area.admela.sum() < 0.04
    return run


def residue_share(run):
    amounts = dict(run.totals.values_list("participant_id", "energy_amount"))
    return sum(amounts.values()) / sum(amounts[each] for each in RETAILERS)


@pytest.mark.slow
def test_a_larger_market_balances_on_a_sunday_in_several_batches_and_messages(
    db, tmp_path, monkeypatch, settings
):
    open_demo_market(tmp_path, 260, 7, ("NSW1", "VIC1"))
    monkeypatch.setattr(lifecycle, "NMIS_PER_SHARD", 100)
    settings.HUB_MAX_METER_DATA_BYTES = 400_000
    run = simulate_and_settle(SUNDAY)
    assert 0.02 < residue_share(run) < 0.06
    sent = Message.objects.filter(sender=MDP, message_id__contains="-I-")
    assert len(sent) == 2 and all(len(each.body) < 400_000 for each in sent)

    # Invented prices are high when the generators that follow the load are working hardest.
    steam = run.node_days.get(participant_id="STEAMCO")
    hydro = run.node_days.get(participant_id="HYDROCO")
    assert np.corrcoef(steam.asoe + hydro.asoe, steam.rrp)[0, 1] > 0.6
    assert np.abs(steam.rrp - hydro.rrp).mean() > 2


@pytest.mark.slow
def test_a_spike_in_one_region_leaves_a_small_residue_and_a_holiday_closes_one_state(db, tmp_path):
    for region, rrp in (("SA1", "9000"), ("VIC1", "-40")):
        text = files.price_and_demand("2026-11-02", region=region, rrp=rrp)
        (tmp_path / f"prices-{region}.csv").write_text(text)
    open_demo_market(tmp_path, 23, 3, ("SA1", "VIC1"))
    assert 0.02 < residue_share(simulate_and_settle(date(2026, 11, 2))) < 0.07
    assert FlowDay.objects.get().mwh.min() > 0

    def used(day, nmi):
        (batch,) = DayReadings(date(2026, 11, day), clock.latest()).of_customers()
        return next(c.values.sum() for c in batch if (c.nmi, c.suffix) == (nmi, "E1"))

    # Melbourne Cup Day is Tuesday the 3rd, and a holiday in Victoria alone.
    assert used(3, "6103900001") / used(4, "6103900001") < 0.6
    assert used(3, "4103900004") / used(4, "4103900004") > 0.85


@pytest.mark.slow
def test_an_earlier_demos_market_goes_on_with_its_solar_farm_alone(db, tmp_path):
    set_clock("2026-11-05")
    Market(size=20, seed=1, since=SUNDAY).write_folder(tmp_path)
    load(tmp_path)
    farm = simulate_and_settle(date(2026, 11, 4)).node_days.get(participant_id="GENCO")
    # Its average daily load is 800 kWh, and the day's cloud multiplies that by 0.6 to 1.3.
    assert farm.asoe[0] == 0 and 0.45 < farm.asoe.sum() < 1.04
    assert not FlowDay.objects.exists()


def test_generators_meet_the_load_the_losses_and_the_exports():
    def flat(value):
        return np.full(288, float(value))

    nodes = {
        "LOAD": Node("VIC1", "AREA", 1.04, None),
        "SUN": Node("VIC1", "", 1, 0.9),
        "GAS": Node("VIC1", "", 0.96, None),
    }
    sun = flat(0)
    sun[1:3] = 1e6, 9e6
    generators = [Generator("FARM", "SUN", sun), Generator("STATION", "GAS", None)]
    link = Interconnector(from_region="VIC1", to_region="NSW1", from_loss_share="0.4")
    supply = Supply(demand={"LOAD": flat(2e6)}, generators=generators, nodes=nodes)
    outputs = supply.outputs([(link, np.array([flat(1), flat(0.1)]))])
    # The node must get 2 x 1.02 for the load and 1 + 0.4 x 0.1 for the link: 3.08 MWh.
    assert outputs["STATION"][:3] / 1e6 == pytest.approx([3.08 / 0.98, (3.08 - 0.95) / 0.98, 0])
    assert outputs["FARM"][:3] / 1e6 == pytest.approx([0, 1, 3.08 / 0.95])
    assert supply.flow(link, {"VIC1": flat(50), "NSW1": flat(100)}) is None
