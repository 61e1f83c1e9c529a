"""Every kind of meter, worked by hand in kWh. Each point has its own retailer and a DLF of 1,
so a retailer's CE is its point's spread readings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msats.settlement.calculation import spreading
from registry.core.errors import Refused
from registry.models import Notice
from tests.support import files
from tests.support.changes import apply, participant, point, row
from tests.support.markets import load_files, load_rows, set_clock, settle, write_files

SUNDAY, MONDAY = "2026-11-08", "2026-11-09"
NMIS = {
    name: f"41030000{n:02}"
    for n, name in enumerate(
        ["BULK", "FINE", "HALF", "BASIC", "HEATER", "LAMPS", "SAMPLE", "CHILD"], 1
    )
}
SINCE = {"from_date": "2026-01-01"}


def halves(first, second):
    """Every half hour alike: three periods, and then three more."""
    return ([first] * 3 + [second] * 3) * 48


def add(name, install_type, suffix, kind="I", load="", **columns):
    columns = {"classification": "SMALL", "dlf_code": "UNIT", **columns}
    frmp = None if name in ("BULK", "SAMPLE") else name
    apply(
        participant(name, "CUSTOMER", from_date=""),
        point(NMIS[name], install_type, roles={"FRMP": frmp}, **SINCE, **columns),
        row(
            "datastreams",
            nmi=NMIS[name],
            suffix=suffix,
            type=kind,
            status="A",
            average_daily_load=load,
            **SINCE,
        )
        if suffix
        else [],
    )


def read(name, values, on=SUNDAY, suffix="E1", tail="A,,,20261130000000,", spans=()):
    record = files.day(values, on=on.replace("-", ""), tail=tail)
    load_files(
        {
            "f.csv": files.nem12(
                files.stream(NMIS[name], suffix, minutes=1440 // len(values)), record, *spans
            )
        }
    )


def accumulate(name, first, until, kwh, **more):
    load_files(
        {
            "f.csv": files.nem13(
                files.reading(f"202611{first:02}", f"202611{until:02}", kwh, nmi=NMIS[name], **more)
            )
        }
    )


def ce(run, name, day=SUNDAY, column="ce"):
    return np.array(getattr(run.node_days.get(participant_id=name, day=day), column)) * -1000


def near(values):
    return pytest.approx(values, abs=2e-6)


@pytest.fixture
def area(db):
    set_clock("2027-01-10T09:00")
    providers = {
        "WIRESCO": "DNSP",
        "METERMC": "MC",
        "METERMP": "MP",
        "METERMDP": "MDP",
        "EMBEDCO": "ENM",
    }
    apply(*(participant(each, kind, from_date="") for each, kind in providers.items()))
    load_rows(
        nodes="NAAA,NSW1,NORTH,2026-01-01,,1,",
        loss_factors=["UNIT,2026-01-01,,1", "HALF,2026-01-01,,1.5"],
    )
    load_files({"p.csv": files.price_and_demand(SUNDAY, MONDAY, "2026-12-25")})
    add("BULK", "COMMS2", "E1", classification="BULK")


@pytest.fixture
def mixed(area):
    add("FINE", "COMMS4", "E1")
    add("HALF", "MRIM", "E1")
    add("BASIC", "BASIC", "11", "C")
    add("HEATER", "BASIC", "41", "C")
    add("LAMPS", "UMCP", None)
    add("SAMPLE", "SAMPLE", "E1", "P", classification="SAMPLE")
    apply(
        row("devices", device="LED", watts="120", **SINCE),
        row(
            "inventories", nmi=NMIS["LAMPS"], device="LED", schedule="ALWAYS", count="100", **SINCE
        ),
    )
    read("FINE", [9] * 288)
    read("HALF", [24] * 48)
    read("SAMPLE", halves(3, 1))
    accumulate("BASIC", 8, 9, 2880)
    accumulate("HEATER", 8, 9, 576, suffix="41")


@pytest.mark.slow
def test_a_market_of_every_kind_matches_a_hand_calculation(mixed):
    # The lamps take 12 kW, or 1 a period. So the five-minute profile is 30 - 10 and 70 - 10,
    # which gives the half-hourly point 2 and 6, and the heater takes 3 and 1. That leaves a net
    # system load of 15 and 53, to share 60 a half hour.
    read("BULK", halves(30, 70))
    for shards in (1, 5):
        run = settle(SUNDAY, shards=shards)
        assert ce(run, "LAMPS") == near([1] * 288)
        assert ce(run, "HALF") == near(halves(2, 6))
        assert ce(run, "HEATER") == near(halves(3, 1))
        assert ce(run, "BASIC") == near(halves(20 * 15 / 68, 20 * 53 / 68))
        assert sum(total.energy_amount for total in run.totals.all()) == pytest.approx(
            -1440, abs=0.02
        )
        assert not run.substitutions.exists()
    assert np.array(run.profiles.get().net_system) * 1000 == near(halves(15, 53))


def test_totals_are_kept_when_solar_makes_the_profile_negative(mixed):
    # The profile is -10 and 30. Its mean size is 20, so the weights are 2 and 30.
    read("BULK", halves(0, 40))
    run = settle(SUNDAY)
    assert ce(run, "HALF") == near(halves(0.5, 7.5))
    totals = [ce(run, name).sum() for name in ("HALF", "HEATER", "BASIC")]
    assert totals == pytest.approx([1152, 576, 2880], abs=1e-9)
    assert ce(run, "BASIC").min() > 0


def test_a_reading_is_spread_over_days_outside_the_run(area):
    # Saturday weighs 1 and Sunday 3. Monday has no boundary data, so takes their mean, 2.
    add("BASIC", "BASIC", "11", "C")
    add("HEATER", "BASIC", "41", "C")
    read("BULK", [10] * 288, "2026-11-07")
    read("BULK", [30] * 288)
    accumulate("BASIC", 7, 10, 6 * 288)
    accumulate("HEATER", 7, 10, 12 * 288, suffix="41")
    run = settle(SUNDAY)
    assert (ce(run, "BASIC"), ce(run, "HEATER")) == (near([3] * 288), near([6] * 288))


def test_an_actual_reading_wins_its_days_from_an_estimate_and_sent_out_energy_is_even(area):
    add("BASIC", "BASIC", "11", "C")
    add("HEATER", "BASIC", "12", "C")
    for day in (SUNDAY, MONDAY):
        read("BULK", halves(10, 30), day)
    accumulate("BASIC", 8, 9, 576)
    accumulate("BASIC", 8, 10, 5760, quality="E62", updated="20261201000000")
    accumulate("HEATER", 8, 10, -576, suffix="12", direction="I")
    run = settle(SUNDAY, MONDAY)
    assert (ce(run, "BASIC"), ce(run, "BASIC", MONDAY)) == (near(halves(1, 3)), near(halves(5, 15)))
    assert -ce(run, "HEATER", column="asoe") == near([1] * 288)


def test_a_child_is_spread_before_it_is_subtracted_and_is_not_in_the_profile(area):
    add("FINE", "COMMS4", "E1", dlf_code="HALF")
    add("CHILD", "MRIM", "E1", parent_nmi=NMIS["FINE"])
    read("BULK", halves(25, 45))
    read("FINE", [10] * 288)
    read("CHILD", [24] * 48)
    run = settle(SUNDAY, shards=3)
    assert (ce(run, "CHILD"), ce(run, "FINE")) == (near(halves(2, 6)), near(halves(13, 9)))


def test_lamps_are_on_for_their_share_of_each_period(area):
    add("LAMPS", "UMCP", "E1")
    read("BULK", [10] * 288)
    apply(
        row("inventories", nmi=NMIS["LAMPS"], device="LED", schedule="NIGHT", count="100", **SINCE)
    )
    with pytest.raises(Refused, match="device LED is not in the registry"):
        settle(SUNDAY)
    apply(
        row("devices", device="LED", watts="120", **SINCE),
        row("schedules", schedule="NIGHT", on_time="23:52", off_time="0:05", **SINCE),
    )
    assert ce(settle(SUNDAY), "LAMPS") == near([1, *[0] * 285, 0.6, 1])
    read("LAMPS", [2] * 288)
    assert ce(settle(SUNDAY), "LAMPS") == near([2] * 288)


@pytest.mark.slow
def test_missing_data_takes_a_like_day_an_average_or_zero_and_is_listed(area, tmp_path):
    add("FINE", "COMMS4", "E1", load="999")
    add("HALF", "MRIM", "E1", load="288")
    add("BASIC", "BASIC", "11", "C", load="576")
    add("HEATER", "COMMS4", "E1")
    read("BULK", halves(16, 36))
    for day, value in (("2026-10-18", 4), ("2026-10-25", 5), ("2026-11-07", 6)):
        read("FINE", [value] * 288, day)
    read("HEATER", [7] * 288, "2026-10-04")
    run = settle(SUNDAY)
    assert [ce(run, name) for name in ("FINE", "HALF", "HEATER", "BASIC")] == [
        *(near([value] * 288) for value in (5, 1, 0)),
        near(halves(1, 3)),
    ]
    write_files(run, tmp_path)
    assert (tmp_path / "substitutions.csv").read_text().splitlines()[1:] == [
        f"{SUNDAY},4103000002,E1,like day,2026-10-25,METERMDP,FINE,1440.000000,",
        f"{SUNDAY},4103000003,E1,average daily load,,METERMDP,HALF,288.000000,",
        f"{SUNDAY},4103000004,11,average daily load,,METERMDP,BASIC,576.000000,",
        f"{SUNDAY},4103000005,E1,zero,,METERMDP,HEATER,0.000000,",
    ]
    told = Notice.objects.filter(nmi=NMIS["FINE"]).values_list("participant_id", flat=True)
    assert (sorted(told), "4 stream days" in run.warnings[0]) == (["FINE", "METERMDP"], True)


def test_christmas_takes_a_sunday_and_only_for_the_intervals_with_no_data(area):
    add("FINE", "COMMS4", "E1")
    read("BULK", [10] * 288, "2026-12-25")
    read("FINE", [4] * 288, "2026-12-18")
    read("FINE", [5] * 288, "2026-12-20")
    read(
        "FINE",
        [1] * 288,
        "2026-12-25",
        tail="V,,,20261226000000,",
        spans=["400,1,2,N,,", "400,3,288,A,,"],
    )
    assert ce(settle("2026-12-25"), "FINE", "2026-12-25") == near([5, 5, *[1] * 286])


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=6, max_size=6),
    st.integers(0, 10**14),
    st.sampled_from([48, 96]),
)
def test_spreading_keeps_each_total_and_makes_nothing_negative(profile, total, count):
    spread = spreading.within_intervals(
        np.full(count, total), spreading.weights(np.array(profile * 48))
    )
    assert (set(spread.reshape(count, -1).sum(axis=1)), spread.min() >= 0) == ({total}, True)


def test_a_day_of_zeros_has_no_weight_against_other_days(area):
    add("HEATER", "BASIC", "41", "C")
    add("SAMPLE", "SAMPLE", "E1", "P", classification="SAMPLE")
    for day, sample in ((SUNDAY, 0), (MONDAY, 0.1)):
        read("BULK", [10] * 288, day)
        read("SAMPLE", [sample] * 288, day)
    accumulate("HEATER", 8, 10, 576, suffix="41")
    run = settle(SUNDAY, MONDAY)
    assert (ce(run, "HEATER"), ce(run, "HEATER", MONDAY)) == (near([0] * 288), near([2] * 288))


@pytest.mark.slow
def test_a_days_result_does_not_depend_on_the_runs_other_days(area):
    # The heater takes 1 on Saturday and 2 on each later day, so the net system load is 9, 8 and 8.
    add("BASIC", "BASIC", "11", "C")
    add("HEATER", "BASIC", "41", "C")
    add("SAMPLE", "SAMPLE", "E1", "P", classification="SAMPLE")
    for day, sample in (("2026-11-06", 9), ("2026-11-07", 1), (SUNDAY, 1), (MONDAY, 1)):
        read("BULK", [10] * 288, day)
        read("SAMPLE", [sample] * 288, day)
    accumulate("BASIC", 7, 10, 25 * 288)
    accumulate("HEATER", 6, 8, 2880, suffix="41")
    accumulate("HEATER", 8, 10, 4 * 288, suffix="41")
    assert ce(settle(MONDAY), "BASIC", MONDAY) == near([8] * 288)


def test_gaps_that_only_shape_a_profile_are_filled_and_listed_too(area):
    add("FINE", "COMMS4", "E1")
    add("HEATER", "BASIC", "41", "C")
    add("SAMPLE", "SAMPLE", "E1", "P", classification="SAMPLE")
    for day in (SUNDAY, MONDAY):
        read("BULK", [10] * 288, day)
    read("FINE", [1] * 288)
    read("SAMPLE", halves(3, 1), "2026-11-01")
    read("SAMPLE", halves(2, 2), MONDAY)
    accumulate("HEATER", 8, 10, 1152, suffix="41")
    run = settle(SUNDAY)
    assert ce(run, "HEATER") == near(halves(3, 1))
    assert [(str(e.day), e.nmi, e.method) for e in run.substitutions.order_by("day")] == [
        (SUNDAY, NMIS["SAMPLE"], "like day"),
        (MONDAY, NMIS["FINE"], "zero"),
    ]


def test_a_stream_that_sends_out_is_substituted_as_sent_out(area):
    add("BASIC", "BASIC", "12", "C", load="288")
    read("BULK", [10] * 288)
    accumulate("BASIC", 1, 3, 5, suffix="12", direction="I")
    assert -ce(settle(SUNDAY), "BASIC", column="asoe") == near([1] * 288)


def test_readings_within_one_day_add_to_it(area):
    add("BASIC", "BASIC", "11", "C")
    read("BULK", [10] * 288)
    within = files.reading("20261108", "20261108", 288, nmi=NMIS["BASIC"])
    load_files({"f.csv": files.nem13(within, within.replace("000100", "000150"))})
    accumulate("BASIC", 8, 9, 288)
    assert ce(settle(SUNDAY), "BASIC") == near([3] * 288)


def test_interval_data_serves_a_datastream_that_says_accumulation(area):
    add("BASIC", "BASIC", "E1", "C")
    read("BULK", [10] * 288)
    read("BASIC", [4] * 288)
    assert ce(settle(SUNDAY), "BASIC") == near([4] * 288)
