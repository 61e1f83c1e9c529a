"""Implausible readings are stored, and flagged to those who may see them.

At five minutes, 1 kWh in each interval is 12 kW and 288 kWh a day.
"""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from msats.mdm.models import IntervalDay
from registry.models import Finding, Notice
from tests.support.changes import datastream, store_unchecked
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.gateways import codes, explanations
from tests.support.markets import (
    BATTERY,
    BULK,
    FACTORY,
    SITE,
    load_files,
    load_rows,
    set_clock,
)
from tests.support.messages import meter_data

LATER = "A,,,20261104030000,"


def reclassify(classification, meter="COMMS3", nmi=SITE):
    load_rows(
        nmis=f"{nmi},2026-01-01,,NSW,{classification},A,NAAA,,LV01,,",
        meters=f"{nmi},M000000{nmi[-1]},2026-01-01,,{meter}",
        roles=[f"{nmi},FRMP,GENCO,2026-01-01,"] * (classification == "DGENRATR"),
    )


def store(*records):
    return load_files({"f.csv": nem12(*records)})[1]


def flagged():
    rows = Finding.objects.filter(key="FND-9", cleared_date=None).order_by("nmi", "subject")
    return [f"{row.nmi} {row.subject}" for row in rows]


def told():
    rows = Notice.objects.filter(message__contains="until it is corrected")
    return {(row.participant_id, row.nmi): row.message for row in rows}


def test_a_house_that_reads_too_much_is_stored_flagged_and_cleared(gateway):
    reclassify("SMALL", "COMMS4D")
    mdp = gateway("METERMDP")
    response = mdp.response_to(meter_data(nem12(stream(), day("99000000"))), group="MTRD")
    what = (
        f"{SITE} E1 on 2026-11-02 has 99,000,000 kWh in interval 1, "
        "which is over the 400 kW that such a connection can carry"
    )
    assert (response.findtext("AcceptedCount"), codes(response)) == ("1", [0, 0])
    assert response.xpath("Event/@severity")[-1] == "Warning"
    assert f"line 3: {what}: stored, and flagged" in explanations(response)
    assert IntervalDay.objects.get().throughput == 288 * 99 * 10**12
    assert flagged() == [f"{SITE} E1 2026-11-02"]
    assert set(told()) == {("METERMDP", SITE), ("RETAILA", SITE)}
    assert what in told()["RETAILA", SITE]

    # Another day's delivery does not repeat it.
    store(stream(), day("0.1", on="20261101"))
    assert Finding.objects.filter(key="FND-9").count() == 1
    response = mdp.response_to(meter_data(nem12(stream(), day("0.1", tail=LATER))), group="MTRD")
    assert (codes(response), flagged()) == ([0], [])


@pytest.mark.parametrize(
    ("classification", "meter", "minutes", "most_kwh"),
    [
        ("SMALL", "COMMS3", 30, 200),
        ("LARGE", "COMMS4", 15, 1250),
        ("LARGE", "COMMS3", 30, 125_000),
        # A generator's meter does not limit it.
        ("DGENRATR", "COMMS3", 30, 5_000_000),
    ],
)
def test_the_limit_is_the_connections_power(market, classification, meter, minutes, most_kwh):
    reclassify(classification, meter)
    rest = [0] * (1440 // minutes - 2)
    days = day([0, most_kwh, *rest], on="20261101"), day([0, most_kwh + 0.001, *rest])
    (warning,) = store(stream(minutes=minutes), *days)
    assert f"line 4: {SITE} E1 on 2026-11-02 has {most_kwh:,} kWh in interval 2" in warning


def test_a_net_stream_is_limited_either_way(market):
    load_rows(datastreams=f"{SITE},N1,2026-01-01,,I,A")
    assert "250,000 kW" in store(stream(suffix="N1"), day([-21_000] + [0] * 287))[0]


def october(kwh, first=20, last=26):
    return [day(kwh, on=f"202610{number}") for number in range(first, last + 1)]


def test_every_day_of_a_bad_week_is_held_against_the_weeks_before(market):
    assert store(stream(), *october("1", 18, 24), day("20", on="20261025")) == []
    # The 25th is left out of the history until the 1st.
    store(stream(), *october("20.01", 26, 31), day("21", on="20261101"))
    assert flagged() == [f"{SITE} E1 2026-10-{number}" for number in range(26, 32)]
    assert "has 5,763 kWh, which is over 20 times" in told()["RETAILA", SITE]
    assert told()["RETAILA", SITE].endswith("FND-9 lists 5 others like it")


@pytest.mark.parametrize(
    ("nmi", "suffix", "history", "kwh", "is_flagged"),
    [
        (BULK, "E1", october("1"), "1000", True),
        (SITE, "E1", october("1", 21), "1000", False),
        (SITE, "E1", october("0"), "1000", False),
        (SITE, "E1", october("0.001"), "0.86", False),
        (SITE, "B1", october("1"), "1000", False),
    ],
    ids=["boundary", "six days", "never used", "under 250 kWh", "a large site's export"],
)
def test_what_history_judges(market, nmi, suffix, history, kwh, is_flagged):
    assert len(store(stream(nmi, suffix), *history, day(kwh))) == is_flagged


def test_a_generator_may_start_after_weeks_of_standing_by(market):
    reclassify("DGENRATR")
    records = *october("0.1"), day("40000")
    assert store(stream(), *records, stream(suffix="B1"), *records) == []


@pytest.mark.parametrize("is_premises_first", [True, False])
def test_a_point_that_reads_70_times_its_premises(gateway, api, is_premises_first):
    load_rows(participants="OTHERMDP,O,MDP,,,", roles=f"{BATTERY},MDP,OTHERMDP,2026-11-01,")
    # It has been sent a report of its new role.
    gateway("OTHERMDP").collect()
    deliveries = [("METERMDP", FACTORY, "3"), ("OTHERMDP", BATTERY, "210")]
    first, second = (
        explanations(
            gateway(mdp).response_to(meter_data(nem12(stream(nmi), day(kwh))), group="MTRD")
        )
        for mdp, nmi, kwh in (deliveries if is_premises_first else deliveries[::-1])
    )
    behind = f"{BATTERY} E1 on 2026-11-02 has 60,480 kWh, which is over 10 times"
    premises = f"{FACTORY} on 2026-11-02 reads far too little"
    assert "flagged" not in first
    assert (behind in second, premises in second) == (is_premises_first, not is_premises_first)
    assert {key: text.startswith((behind, premises)) for key, text in told().items()} == {
        ("OTHERMDP", BATTERY): True,
        ("FLEXCO", BATTERY): True,
        ("METERMDP", FACTORY): True,
        ("RETAILB", FACTORY): True,
    }
    # Neither side hears of the other's NMI or energy.
    for party, own, hidden in (
        ("METERMDP", FACTORY, (BATTERY, "60,480")),
        ("FLEXCO", BATTERY, (FACTORY, "864 kWh")),
    ):
        for path in ("notices/", "findings/?key=FND-9"):
            text = api(party, path).body.decode()
            assert own in text and not any(each in text for each in hidden)

    store(stream(FACTORY), day("213", tail=LATER))
    assert flagged() == []


@pytest.mark.parametrize(
    ("factory", "suffix", "kwh", "is_flagged"),
    [
        (day("2"), "E1", "20", False),
        (day("2"), "E1", "20.1", True),
        (day("2"), "B1", "100", False),
        (day("2"), "B1", "100.1", True),
        (day("0"), "B1", "0.3", False),
        (day("2", tail="V,,,20261103030000,") + "\n400,1,1,N,,\n400,2,288,A,,", "E1", "99", False),
    ],
    ids=["ten times", "more", "solar", "too much solar", "a house's solar", "premises unread"],
)
def test_what_the_premises_accounts_for(market, factory, suffix, kwh, is_flagged):
    assert len(store(stream(FACTORY), factory, stream(BATTERY, suffix), day(kwh))) == 2 * is_flagged


def test_a_child_may_consume_what_its_neighbour_sends_out(market):
    load_rows(
        participants="EMBEDCO,E,ENM,,,",
        nmis=f"{SITE},2026-11-01,,NSW,LARGE,A,NAAA,,LV01,{FACTORY},",
        roles=f"{SITE},ENM,EMBEDCO,2026-11-01,",
    )
    store(stream(FACTORY), day("1"), stream(SITE), day("70"))
    assert flagged() == [f"{SITE} E1 2026-11-02", f"{FACTORY} 2026-11-02"]
    store(stream(BATTERY, "B1"), day("69"))
    assert flagged() == []


def test_accumulation_readings(market):
    reclassify("SMALL")
    store_unchecked(datastream("11", SITE, type="C", from_date="2026-01-01"))

    def read(*period, **options):
        return load_files({"f.csv": nem13(reading(*period, **options))})[1]

    # Ten days at 40 kW is 9,600 kWh.
    (warning,) = read("20260901", "20260911", 9601)
    assert "from 2026-09-01 to 2026-09-10 averages over the 40 kW" in warning
    assert read("20260901", "20260911", 150, updated="20261104040000") == []
    assert (read("20260911", "20260921", 2500), flagged()) == ([], [])
    (warning,) = read("20260921", "20260922", 961)
    assert "40 kW" in warning

    read("20260911", "20260922", 165, updated="20261104040000")
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-10-05,")
    (warning,) = read("20261001", "20261011", 3001)
    assert "over 20 times the daily energy" in warning
    assert flagged() == [f"{SITE} 11 2026-10-01"]
    assert "from 2026-10-05 to 2026-10-10" in told()["RETAILC", SITE]


def test_a_night_clears_a_flag_once_the_standing_data_is_corrected(market):
    reclassify("SMALL")
    store(stream(), day("50"), day("30000", on="20261103"))
    reclassify("LARGE")
    set_clock("2026-11-06T09:00")
    assert flagged() == [f"{SITE} E1 2026-11-03"]


def test_a_later_retailer_is_not_shown_an_old_days_energy(api):
    load_rows(roles=f"{SITE},FRMP,RETAILC,2025-09-01,")
    store(stream(), day("30000", on="20250801"))
    (finding,) = api("RETAILC", "findings/?key=FND-9").json()["results"]
    assert finding["detail"] == "A reading is implausible for its meter"
    assert set(told()) == {("METERMDP", SITE), ("RETAILA", SITE)}


def test_the_queries_do_not_grow_with_the_flags(market):
    def queries(*days):
        records = [each for on in days for each in (stream(), day("30000", on=f"{on:%Y%m%d}"))]
        with CaptureQueriesContext(connection) as made:
            store(*records)
        return len(made)

    queries(date(2026, 10, 1))
    assert queries(date(2026, 10, 2)) == queries(*(date(2026, 10, n) for n in range(3, 30)))
    assert len(flagged()) == 29
