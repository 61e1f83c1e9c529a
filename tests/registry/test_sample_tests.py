"""Sample tests of type 7 installations, and scheduled reads."""

from datetime import date
from decimal import Decimal

import pytest
from django.db.models import Q

from msats.settlement.inputs.unmetered import Loads
from registry.core import clock
from registry.core.errors import Refused
from registry.core.market_time import midnight
from registry.findings import sample_tests
from registry.findings.base import CHECKS
from registry.models import SampleCount
from tests.support import files
from tests.support.changes import NEW, apply, datastream, meter, point, row
from tests.support.markets import load_files
from tests.support.pages import post_and_confirm

HEADER = "participant_id,from_date,level,nmi,device,recorded,found"


@pytest.fixture
def lamps(market):
    """1,000 of them: 600 of 100 W and 400 of 250 W, which is 160 kW."""
    apply(
        point(NEW, "UMCP"),
        row("devices", device="SMALL", watts="100") + row("devices", device="BIG", watts="250"),
        row("inventories", nmi=NEW, device="SMALL", schedule="ALWAYS", count="600"),
        row("inventories", nmi=NEW, device="BIG", schedule="ALWAYS", count="400"),
    )


def count(on, small=(50, 50), big=(30, 30), level="NORMAL"):
    rows = (
        f"METERMC,{on},{level},{NEW},{device},{recorded},{found}"
        for device, (recorded, found) in (("SMALL", small), ("BIG", big))
    )
    return load_files({"sample_tests.csv": "\n".join([HEADER, *rows])})


def found(key, on):
    return [each.detail for each in CHECKS[key].find(date.fromisoformat(on)) if each.nmi == NEW]


def test_the_sample_size_follows_the_table():
    """MPA 12.6, table 2."""
    levels = ("REDUCED", "NORMAL", "TIGHTENED")
    sizes = {n: [sample_tests.sample_size(n, each) for each in levels] for n in (2, 1000, 1201)}
    assert sizes == {2: [2, 2, 2], 1000: [32, 80, 125], 1201: [50, 125, 200]}
    assert [sample_tests.sample_size(n, "NORMAL") for n in (500_000, 500_001)] == [800, 1250]


def test_a_test_passes_within_two_percent_of_the_recorded_load(lamps):
    """MPA 12.5(g)."""
    assert sample_tests.error([(Decimal(100), 50, 51), (Decimal(250), 30, 30)]) == Decimal("0.008")
    count("2026-11-03", small=(50, 51), big=(30, 31))
    assert "failed, with an error of +2.80%" in found("FND-20", "2026-11-05")[0]
    count("2026-11-04", small=(50, 51))
    assert found("FND-20", "2026-11-05") == found("FND-21", "2026-11-05") == []
    count("2026-11-05", small=(50, 50), big=(30, 29))
    assert found("FND-20", "2026-11-05") == []


def test_tests_are_normal_at_first_and_yearly_after_two_reduced_passes(lamps):
    """MPA 12.6."""
    reduced = {"small": (20, 20), "big": (12, 12), "level": "REDUCED"}
    assert found("FND-22", "2030-01-01") == []
    count("2026-11-02")
    count("2026-11-03", **reduced)
    assert "sampled 32 devices; the normal level needs 80" in found("FND-21", "2026-11-05")[0]
    count("2026-11-04", **reduced)
    assert found("FND-21", "2026-11-05") == found("FND-22", "2027-05-04") == []
    assert found("FND-22", "2027-05-05") == ["METERMC's next sample test was due by 2027-05-04"]
    count("2026-11-05", **reduced)
    assert [len(found("FND-22", on)) for on in ("2027-11-05", "2027-11-06")] == [0, 1]


def test_a_requested_test_is_due_in_15_business_days(lamps):
    """MPA 12.7."""
    apply(row("sample_test_requests", nmi=NEW, participant_id="RETAILA", from_date="2026-11-02"))
    assert [len(found("FND-23", on)) for on in ("2026-11-23", "2026-11-24")] == [0, 1]
    count("2026-11-24")
    assert found("FND-23", "2026-11-24") == []


def test_the_found_count_prevails_until_the_inventory_is_corrected(lamps):
    """MPA 12.5(h) and MPA 12.7(b)."""

    def watts(day, as_at=None):
        on = date(2026, 11, day)
        return Loads(on, on, as_at or clock.latest(), Q()).energy(NEW, on).sum() / 24_000

    before = clock.latest()
    count("2026-11-03", small=(50, 51), big=(30, 31))
    assert [watts(2), watts(3), watts(3, before)] == [160_000, 160_350, 160_000]
    assert count("2026-11-03", small=(50, 51), big=(30, 31)) == ([], [])
    count("2026-11-04", small=(50, 51), big=(30, 28))
    corrected = {"device": "SMALL", "schedule": "ALWAYS", "count": "601", "from_date": "2026-11-05"}
    apply(row("inventories", nmi=NEW, **corrected))
    assert [watts(4), watts(5)] == [159_600, 159_600]


def test_a_senseless_count_is_refused_and_the_admin_asks_for_one_day(lamps, admin_client):
    good = {"participant_id": "METERMC", "level": "NORMAL", "nmi": NEW, "device": "BIG"}
    good |= {"recorded": "1", "found": "1", "from_date": "2026-11-03"}
    for change, refusal in (
        ({"found": "-1"}, "found"),
        ({"to_date": "2026-11-04"}, "is on one day"),
        ({"participant_id": "NOBODY"}, "NOBODY is not a participant"),
        ({"nmi": "4103000097"}, "not in the registry"),
    ):
        with pytest.raises(Refused, match=refusal):
            apply(row("sample_tests", **good | change))
    post_and_confirm(admin_client, "/admin/registry/samplecount/add/", good)
    assert str(SampleCount.objects.get().to_date) == "2026-11-03"


def test_a_meter_is_read_within_two_business_days_of_its_schedule(market):
    """MPA 12.2(h): for Monday 9 November, the 5th to the 11th will do."""
    clock.set_to(midnight(date(2026, 11, 13)))
    apply(
        point(NEW, None) + meter("BASIC", next_read_date="2026-11-09"), datastream("11", type="C")
    )

    def read(first, until, **more):
        load_files({"r.csv": files.nem13(files.reading(first, until, 10, nmi=NEW, **more))})

    read("20261101", "20261104")
    read("20261104", "20261109", quality="E62")
    assert [len(found("FND-24", on)) for on in ("2026-11-11", "2026-11-12")] == [0, 1]
    read("20261104", "20261112", updated="20261112120000")
    assert "no actual read from 2026-11-05 to 2026-11-11" in found("FND-24", "2026-11-13")[0]
    read("20261104", "20261111", updated="20261112130000")
    assert found("FND-24", "2026-11-13") == []
