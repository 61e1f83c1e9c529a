"""The nightly checks, each on the last day that it is silent and the first that it speaks."""

import re
from datetime import date, timedelta
from itertools import pairwise

import pytest

from msats.mdm.readings import plausibility
from msats.mdm.readings.plausibility import review
from registry import findings
from registry.findings.base import CHECKS
from registry.models import Finding
from tests.support.changes import (
    NEW,
    OTHER,
    apply,
    datastream,
    meter,
    nmi,
    participant,
    point,
    registration,
    role,
)
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.markets import load_files, set_clock
from tests.support.paths import ROOT


def is_found(key, on):
    return any(each.nmi == NEW for each in CHECKS[key].find(date.fromisoformat(str(on))))


def site(install_type="COMMS4", nmi_columns=None, **columns):
    return point(NEW, None, **nmi_columns or {}) + meter(install_type, **columns)


SMALL, FAULTY = {"classification": "SMALL"}, {"malfunction_date": "2026-11-02"}
CT = {"ct_ratio_connected": "200/5"}

# The key, the standing data, and the last day on which nothing is found.
DEADLINES = [
    ("FND-2", site("COMMS3", **FAULTY), "2026-11-04"),
    ("FND-2", site(**FAULTY), "2026-11-16"),
    ("FND-2", site(nmi_columns=SMALL, **FAULTY), "2026-11-23"),
    ("FND-2", site(nmi_columns={**SMALL, "jurisdiction": "VIC"}, **FAULTY), "2026-11-24"),
    ("FND-2", site(nmi_columns={"shared_fuse": "Y"}, **FAULTY), "2026-12-14"),
    ("FND-2", site(**FAULTY, exemption_expiry_date="2027-03-01"), "2027-03-01"),
    ("FND-3", site(**CT, last_test_date="2022-01-10"), "2027-01-10"),
    ("FND-3", site("COMMS2", induction="Y", last_test_date="2025-01-10"), "2027-07-10"),
    ("FND-3", site("COMMS3", ct_test_date="2017-01-10"), "2027-01-10"),
    ("FND-3", site("COMMS3", vt_ratio="11000/110", vt_test_date="2017-02-10"), "2027-02-10"),
    ("FND-3", site(next_test_date="2027-01-10"), "2027-01-10"),
    ("FND-3", site(**CT, ct_test_date="2017-01-10", next_test_date="2030-01-01"), "2027-01-10"),
    ("FND-3", site(**CT, last_test_date="2020-01-10", next_test_date="2030-01-01"), "2030-01-01"),
    ("FND-4", site("COMMS1"), "2029-05-01"),
    ("FND-4", site("COMMS2", last_inspection_date="2026-03-01"), "2027-03-01"),
    ("FND-4", site("COMMS2", check_metering="Y"), "2029-05-01"),
    ("FND-4", site("COMMS3") + datastream("E1", average_daily_load="30000"), "2028-11-01"),
    ("FND-4", site("COMMS3") + datastream("E1", average_daily_load="6000"), "2029-11-01"),
    ("FND-4", site(**CT), "2031-11-01"),
    ("FND-5", site() + datastream("E1"), "2027-01-31"),
    ("FND-6", site(installed_by="OTHERMP"), "2026-11-03"),
    (
        "FND-7",
        site()
        + registration("METERMP", "MP", "DEREGISTERED", from_date="2026-12-01", ground="REQUEST"),
        "2026-11-30",
    ),
]


@pytest.mark.parametrize(
    ("key", "rows", "last_quiet"), DEADLINES, ids=[each[0] for each in DEADLINES]
)
def test_a_finding_comes_the_day_after_its_deadline(market, key, rows, last_quiet):
    """NER 7.8.10, NER S7.6.1 and MPA 12.2."""
    apply(rows)
    assert not is_found(key, last_quiet)
    assert is_found(key, date.fromisoformat(last_quiet) + timedelta(days=1))


def test_a_whole_current_meter_has_no_period_of_its_own(market):
    apply(site())
    assert not is_found("FND-3", "2060-01-01")
    assert not is_found("FND-4", "2060-01-01")


@pytest.mark.parametrize(
    ("install_type", "jurisdiction", "under", "over"),
    [
        ("COMMS4", "NSW", 2054, 2055),
        ("BASIC", "NSW", 273, 274),
        ("MRAM", "TAS", 410, 411),
        ("MRIM", "QLD", 0, 1),
    ],
)
def test_the_volume_limit_follows_the_type_and_jurisdiction(
    market, install_type, jurisdiction, under, over
):
    """NER S7.4.3."""
    apply(site(install_type, {"jurisdiction": jurisdiction}))
    for daily_kwh in (under, over):
        apply(datastream("E1", average_daily_load=daily_kwh))
        assert is_found("FND-1", "2026-11-05") == (daily_kwh == over)


def test_the_volume_is_throughput_from_readings_and_not_net(market):
    # 4 kWh a period is 420 MWh a year each way, and nothing net.
    set_clock("2026-11-09T09:00")
    apply(site(), datastream("E1"), datastream("B1"))
    week = [day("4", on=f"2026110{n}") for n in range(1, 8)]
    load_files({"e": nem12(stream(NEW, "E1"), *week)})
    assert not is_found("FND-1", "2026-11-09")
    load_files({"b": nem12(stream(NEW, "B1"), *week)})
    (found,) = CHECKS["FND-1"].find(date(2026, 11, 9))
    assert found.detail == "841.0 MWh a year flows here; type 4 is for under 750"


READS = ["20250701", "20251001", "20260101", "20260401", "20260701", "20261001"]


@pytest.mark.parametrize(
    ("quarters", "expected"),
    [
        ((50, 50, 50, 10), "160.0"),
        ((10, 10, 10, 30), None),
        # The fifth quarter back is not of the last 12 months.
        ((90, 20, 20, 20, 20), None),
        # 183 days are prorated: 60 * 365 / 183.
        ((50, 10), "119.7"),
    ],
)
def test_an_accumulation_meters_volume_is_that_of_12_months(market, quarters, expected):
    since = {"from_date": "2025-07-01"}
    apply(point(NEW, "BASIC", **since), datastream("11", type="C", **since))
    periods = list(pairwise(READS))[-len(quarters) :]
    reads = [
        reading(*days, mwh * 1000, nmi=NEW) for days, mwh in zip(periods, quarters, strict=True)
    ]
    # A version that was corrected does not count.
    load_files(
        {"f": nem13(reading(*periods[-1], 900_000, nmi=NEW, updated="20261002030000"), *reads)}
    )
    found = [each.detail.split()[0] for each in CHECKS["FND-1"].find(date(2026, 11, 5))]
    assert found == ([expected] if expected else [])


def test_a_type_3_inspection_goes_by_readings_where_no_average_load_is_stated(market):
    # 100 kWh a period is 10.5 GWh a year, so an inspection is due after two years, and not five.
    set_clock("2026-11-09T09:00")
    apply(site("COMMS3", last_inspection_date="2024-11-08"), datastream("E1"))
    assert not is_found("FND-4", "2026-11-09")
    load_files({"e": nem12(stream(NEW), *(day("100", on=f"2026110{n}") for n in range(1, 8)))})
    assert is_found("FND-4", "2026-11-09")
    apply(datastream("E1", average_daily_load="6000"))
    assert not is_found("FND-4", "2026-11-09")


def test_a_failed_test_is_a_finding_until_the_meter_passes_or_goes(market):
    apply(site(test_result="PASS"))
    for columns, expected in (
        ({"test_result": "Fail"}, 1),
        ({"test_result": "PASS"}, 0),
        ({"test_result": "FAILED", "status": "R"}, 0),
    ):
        apply(meter("COMMS4", **columns))
        findings.run(date(2026, 11, 5))
        assert Finding.objects.filter(nmi=NEW, key="FND-11", cleared_date=None).count() == expected


@pytest.mark.parametrize(
    ("record", "found"),
    [
        (day(), False),
        (day(tail="S14,,,20261103030000,"), True),
        (day(tail="V,,,20261103030000,") + "\n400,1,1,A,,\n400,2,288,E52,,", False),
    ],
    ids=["actual", "substitute", "mixed"],
)
def test_only_an_actual_reading_counts_as_read(market, record, found):
    apply(site(), datastream("E1"))
    load_files({"f": nem12(stream(NEW), record)})
    assert is_found("FND-5", "2027-02-02") == found
    assert is_found("FND-5", "2027-02-03")


def test_the_night_raises_a_finding_once_and_clears_it_when_it_is_put_right(market):
    apply(participant("OTHERMP", "MP"), site(installed_by="OTHERMP"))
    set_clock("2026-11-07T09:00")
    apply(role("MPB", "OTHERMP"))
    findings.run(date(2026, 11, 8))
    finding = Finding.objects.get(nmi=NEW)
    assert (finding.key, finding.raised_date.day, finding.cleared_date.day) == ("FND-6", 6, 8)


def test_a_connected_point_whose_last_meter_was_removed_is_found(market):
    apply(site())
    apply(meter("COMMS4", from_date="2026-11-09", status="R"))
    apply(meter("COMMS4", serial="M2", from_date="2026-11-11"))
    assert [is_found("FND-12", f"2026-11-{n:02}") for n in (8, 9, 11)] == [False, True, False]


def test_a_connected_child_of_an_extinct_parent_is_found(market):
    apply(point(OTHER), point(NEW, parent_nmi=OTHER))
    apply(nmi(OTHER, from_date="2026-11-09", status="X"))
    assert [is_found("FND-13", f"2026-11-{n:02}") for n in (8, 9)] == [False, True]


def test_the_manual_lists_every_check():
    manual = (ROOT / "docs/reference/registry/findings.md").read_text()
    listed = dict(re.findall(r"^\| (FND-\d+) \| (.+?) \|", manual, re.MULTILINE))
    nightly = {key: check.clause for key, check in CHECKS.items()}
    assert listed == nightly | {review.KEY: plausibility.CLAUSE}
