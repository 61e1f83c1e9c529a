"""A load that is judged in batches ends as it would have whole."""

from datetime import date

import pytest
from django.db import transaction

from msats.sandbox.invented.market import Market
from registry.core.errors import Refused
from registry.market_folder import spool
from registry.market_folder.writer import export
from registry.models import Finding, Nmi, Notice
from tests.support.markets import BATTERY, FACTORY, SITE, holder, load, load_rows, set_clock


@pytest.fixture
def in_batches(monkeypatch):
    return lambda size=1: monkeypatch.setattr(spool, "BATCH_ROWS", size)


def test_batches_store_the_same_registry(db, tmp_path, in_batches):
    set_clock("2026-11-05")
    Market(size=60, seed=3, since=date(2026, 11, 1)).write_folder(tmp_path)
    (tmp_path / "registrations.csv").write_text(
        "participant_id,category,from_date,to_date,status,reason,ground\n"
        "METERMP,MP,2026-11-04,,DEREGISTERED,Left,REQUEST"
    )

    def stored(name):
        with transaction.atomic():
            notes, warnings = load(*tmp_path.glob("*.csv"))
            export(folder=tmp_path / name)
            notes += [*Notice.objects.values_list("participant_id", flat=True)]
            notes += [f"{Finding.objects.count()} findings"]
            transaction.set_rollback(True)
        return sorted(notes), warnings, {p.name: p.read_text() for p in (tmp_path / name).iterdir()}

    whole = stored("whole")
    in_batches(25)
    assert stored("lots") == whole
    assert {"60 NMI rows", "60 findings", "RETAILA"} <= set(whole[0])


def test_a_fault_in_each_batch_is_listed_and_nothing_is_kept(market, in_batches):
    in_batches()
    changes = ["4103000003,MC,METERMC,2020-01-01,2020-01-02"]
    changes += [f"{nmi},FRMP,METERMP,2026-11-06," for nmi in (SITE, FACTORY)]
    with pytest.raises(Refused) as refusal:
        load_rows(roles=changes, loss_factors="NEW1,2026-01-01,,1.1")
    assert {"roles.csv, line 3", "roles.csv, line 4"} <= {p.where for p in refusal.value.problems}
    assert load_rows(loss_factors="NEW1,2026-01-01,,1.1")[0] == ["1 loss factor row"]


def test_a_retailer_ceases_in_the_load_that_moves_its_points(market, in_batches):
    in_batches()
    load_rows(
        roles=f"{FACTORY},FRMP,RETAILC,2026-11-06,",
        registrations="RETAILB,CUSTOMER,2026-11-06,,CEASED,Left,",
    )
    assert holder(FACTORY, "2026-11-06") == "RETAILC"


def test_a_stored_family_is_judged_together(market, in_batches):
    """A small customer's two points must have one retailer, so neither row could stand alone."""
    in_batches()
    _, warnings = load_rows(
        nmis=f"{FACTORY},2026-11-06,,NSW,SMALL,A,NAAA,,LV01,,",
        roles=[f"{SITE},FRMP,RETAILC,2026-11-06,", f"{BATTERY},FRMP,RETAILB,2026-11-06,"],
        meters=f"{BATTERY},M0000006,2026-11-06,,COMMS4",
    )
    assert Nmi.objects.as_at(None).on(date(2026, 11, 6)).get(nmi=FACTORY).classification == "SMALL"
    assert (holder(BATTERY, "2026-11-06"), warnings) == ("RETAILB", [])
