"""Pairs of writers that share something other than an NMI."""

import time

import pytest
from django.db import OperationalError

from b2b.inbound import message_worker
from msats import loader
from msats.billing.models import Cost, DispatchDay
from msats.cats.models import ChangeRequest
from registry.core import clock, waits
from registry.core.errors import Refused, Report
from registry.models import LossFactor
from tests.concurrency.threads import in_a_thread, uncommitted
from tests.concurrency.writes import a_load, readings, set_role
from tests.support.markets import SITE, load
from tests.support.messages import transfer

pytestmark = pytest.mark.slow


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def earlier_factor(folder):
    text = "dlf_code,from_date,to_date,dlf\nLV01,2020-07-01,2021-06-30,1.05"
    return written(folder / "loss_factors.csv", text)


def test_notices_costs_and_figures_hold_between_two_writers(api, tmp_path):
    """Three cases share one market, since emptying it afterwards takes longer than they do."""
    api("RETAILA", "notices/")
    slow = written(tmp_path / "slow.csv", readings(SITE, "20261109", "99000000"))
    with uncommitted(lambda: load(slow)):
        load(written(tmp_path / "quick.csv", readings("4103000007", "20261109", "99000000")))
        (seen,) = api("RETAILA", "notices/").json()["results"]
    (later,) = api("RETAILA", "notices/", after=seen["id"]).json()["results"]
    assert (seen["nmi"], later["nmi"]) == ("4103000007", SITE)

    def cost(region, amount):
        header = "kind,region,from_date,to_date,amount,benefit_factor,reference"
        row = f"system_restart,{region},2026-11-09,2026-11-09,{amount},0.5,X"
        return written(tmp_path / region / "costs.csv", f"{header}\n{row}")

    with uncommitted(lambda: load(cost("NSW1", 100))):
        second = in_a_thread(load, cost("VIC1", 900))
        time.sleep(0.3)
    assert isinstance(second.exception(30), Refused)
    assert Cost.objects.get().region == "NSW1"

    text = "settlement_date,period,service,region,price\n2026-11-09,1,RAISEREG,NSW1,5"
    figure = {"measure": "price", "name": "NSW1", "service": "RAISEREG", "day": "2026-11-09"}
    rows = [figure | {"value": 7, "from_period": 2, "to_period": 2}]
    api("NEMMCO", "nmis/")
    with uncommitted(lambda: load(written(tmp_path / "ancillary_prices.csv", text))):
        posted = in_a_thread(lambda: api("NEMMCO", "ancillary-figures/", "post", rows=rows))
        time.sleep(0.3)
    assert posted.result(30).status_code < 300
    assert list(DispatchDay.objects.as_at(None).get().series[:2]) == [5, 7]


def test_a_change_to_a_code_that_waits_for_a_load_holds_up_no_transfer(gateway, tmp_path):
    winner = gateway("RETAILC")
    (folder := tmp_path / "load").mkdir()
    with uncommitted(a_load(folder)):
        change = in_a_thread(load, earlier_factor(tmp_path))
        time.sleep(0.5)
        winner.send(transfer(on="2026-11-12"))
        with waits.at_most(20):
            message_worker.drain()
        assert ChangeRequest.objects.count() == 1 and not change.done()
    change.result(30)
    assert LossFactor.objects.filter(from_date="2020-07-01").exists()


def test_a_change_to_a_code_is_overtaken_only_once(committed_market, tmp_path):
    outcomes, holders = [], iter(["RETAILC", "RETAILB"] * 5)

    def rival():
        with waits.at_most(0.1):
            set_role(SITE, "FRMP", next(holders))

    def on_step(step):
        if step.startswith("Checking and storing"):
            outcomes.append(in_a_thread(rival).exception(30))

    loader.load(paths=[earlier_factor(tmp_path)], actor="test", report=Report(), on_step=on_step)
    first, second = outcomes
    assert first is None and waits.is_busy(second)


def test_a_reader_that_gives_up_on_locked_tables_leaves_the_clock_free(committed_market):
    from msats.ops.backups import reader

    with uncommitted(reader._lock_all_tables), waits.at_most(0.1), pytest.raises(OperationalError):
        clock.latest_final()
    assert in_a_thread(clock.fix_instant).result(10)
