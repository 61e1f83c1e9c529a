"""Acceptance and versions, from files and through the hub."""

from datetime import date
from itertools import permutations

import pytest
from django.db import connection, transaction
from django.db.models import Q

from msats.mdm.models import IntervalDay
from msats.mdm.readings import queries
from registry.core import clock
from registry.core.errors import Refused
from tests.support.files import day, nem12, stream
from tests.support.gateways import codes, explanations, statuses
from tests.support.markets import FACTORY, SITE, load_files, load_rows
from tests.support.messages import meter_data


def version(kwh, hour, quality="A"):
    return day(str(kwh), tail=f"{quality},,,20261103{hour:02}0000,")


def store(*records):
    return load_files({"f.csv": nem12(stream(), *records)})


def in_force(nmi=SITE, as_at=None):
    """The first period's kWh on 2 November."""
    blocks = queries.whole_days(
        date(2026, 11, 2), as_at=as_at or clock.fix_instant(), of=Q(nmi=nmi)
    )
    found = [
        int(row[0]) * scale / 10**6
        for keys, values, scale in blocks
        for row in values[keys == f"{nmi}E1".encode()]
    ]
    assert len(found) <= 1
    return found[0] if found else None


HALF_READ = version(4, 4, "V") + "\n400,1,144,A,,\n400,145,288,E52,,"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("versions", "expected"),
    [
        ([version(1, 1), version(2, 2), version(3, 3, "S14")], 3),
        ([version(1, 1), version(2, 2, "E52")], 1),
        ([version(1, 1, "E52"), version(2, 2, "E52")], 2),
        ([version(1, 1), version(2, 2, "S14"), version(3, 3, "E52")], 2),
        ([version(1, 1, "E52"), HALF_READ, version(5, 5, "E52")], 4),
        ([version(1, 1), HALF_READ], 1),
        ([version(1, 1), version(0, 2, "N")], 1),
    ],
)
def test_the_version_in_force_does_not_depend_on_the_order_of_arrival(market, versions, expected):
    for order in permutations(versions):
        for deliveries in ([order], [[each] for each in order]):
            with transaction.atomic():
                for records in deliveries:
                    store(*records)
                assert in_force() == expected
                assert IntervalDay.objects.values("updated_at").distinct().count() == len(versions)
                transaction.set_rollback(True)


def test_an_earlier_instant_still_sees_the_earlier_version(market):
    before = clock.fix_instant()
    store(version(1, 1))
    between = clock.fix_instant()
    store(version(2, 2))
    assert [in_force(as_at=at) for at in (before, between, None)] == [None, 1, 2]


def test_the_same_update_time_is_a_no_op_or_a_refusal(market):
    store(version(1, 1))
    assert load_files({"f.csv": nem12(stream(unit="Wh"), version(1000, 1))}) == ([], [])
    with pytest.raises(Refused, match=r"f\.csv, line 3: .* other readings with the update time"):
        store(version(2, 1))
    with pytest.raises(Refused, match=r"f\.csv, line 4: .* other readings with the update time"):
        store(version(2, 2), version(3, 2))
    assert IntervalDay.objects.count() == 1


def test_an_estimate_that_is_passed_over_gets_a_warning(market):
    store(version(1, 1))
    assert "has no actual reading where one is held" in store(version(2, 2, "E52"))[1][0]


def test_an_actual_reading_cannot_lie_in_the_future(market):
    # It is just after 09:00, the end of period 108.
    def until(period):
        spans = f"400,1,{period},A,,", f"400,{period + 1},288,E52,,"
        return store(day(on="20261105", tail="V,,,20261105090000,"), *spans)

    with pytest.raises(Refused, match=r"line 3: .* actual readings in the future"):
        until(109)
    assert until(108) == (["1 day of readings from f.csv"], [])


def test_a_suffix_with_no_datastream_is_stored_with_a_warning(market):
    _, warnings = load_files({"f.csv": nem12(stream(suffix="E9"), day())})
    assert "no active datastream E9 on 2026-11-02: stored, but not settled" in warnings[0]
    assert IntervalDay.objects.get().suffix == "E9"


def test_rows_go_to_their_months_partition(market):
    store(day(on="20251231"), day(on="20260101"))
    with connection.cursor() as cursor:
        cursor.execute("SELECT tableoid::regclass::text FROM mdm_intervalday ORDER BY day")
        assert cursor.fetchall() == [("mdm_intervalday_2025_12",), ("mdm_intervalday_2026_01",)]


@pytest.mark.parametrize("group", ["MTRD", "MDMT"])
def test_the_mdp_sends_readings_through_the_hub(gateway, group):
    text = "\n  " + nem12(stream(), day("2"), stream(FACTORY), day("3"))
    response = gateway("METERMDP").response_to(meter_data(text), group=group, ids=["T1"])
    assert (response.findtext("AcceptedCount"), codes(response)) == ("2", [0])
    assert (in_force(), in_force(FACTORY)) == (2, 3)
    assert IntervalDay.objects.get(nmi=SITE).delivery.transaction.transaction_id == "T1"


def test_good_nmis_are_accepted_and_bad_ones_listed(gateway):
    load_rows(participants="OTHERMDP,O,MDP,,,", roles=f"{FACTORY},MDP,OTHERMDP,2026-11-03,")
    records = (
        stream(),
        day(),
        stream(FACTORY),
        day(),
        day(on="20261103"),
        stream("4103009999"),
        day(),
    )
    mdp = gateway("METERMDP")
    # It has been told of the role that it lost.
    mdp.collect()
    reply = mdp.send(meter_data(nem12(*records)), group="MTRD")
    assert (statuses(reply), reply.xpath("//@acceptedCount")) == (["Accept", "Partial"], ["1"])
    (response,) = mdp.collect()
    for answer in (reply, response):
        assert (codes(answer), answer.xpath("//KeyInfo/text()")) == (
            [1932] * 2,
            [FACTORY, "4103009999"],
        )
        assert f"line 6: METERMDP is not the MDP of {FACTORY} on 2026-11-03" in explanations(answer)
    assert (in_force(), in_force(FACTORY)) == (1, None)


@pytest.mark.parametrize(
    ("sender", "text", "code", "words"),
    [
        ("RETAILA", nem12(stream(), day()), 1932, "line 3: RETAILA is not the MDP"),
        ("METERMDP", nem12(stream(), day(), day(count=48)), 1925, "line 4: expected 288 values"),
        ("METERMDP", nem12(stream(), day()).replace("900\n", ""), 1925, "no 900 record"),
        ("METERMDP", "NMI,Suffix,MDPVersionDate", 1925, "the header must have"),
        ("METERMDP", "", 1925, "is empty"),
    ],
    ids=lambda each: str(each)[-20:],
)
def test_a_rejected_notification_stores_nothing(gateway, sender, text, code, words):
    reply = gateway(sender).send(meter_data(text), group="MTRD")
    assert (statuses(reply), codes(reply)) == (["Accept", "Reject"], [code])
    assert words in explanations(reply)
    assert (gateway(sender).collect(), in_force()) == ([], None)


def test_a_message_has_a_limit_of_transactions(gateway, settings):
    settings.HUB_MAX_TRANSACTIONS = 1
    reply = gateway("METERMDP").send(meter_data(""), meter_data(""), group="MTRD")
    assert (statuses(reply), codes(reply)) == (["Reject"], [6])


@pytest.mark.parametrize(("on", "accepted"), [("20281104", True), ("20281105", False)])
def test_an_estimate_may_lie_at_most_730_days_ahead(gateway, on, accepted):
    text = nem12(stream(), day(on=on, tail="E52,,,20261105000000,"))
    reply = gateway("METERMDP").send(meter_data(text), group="MTRD")
    assert statuses(reply)[1] == ("Accept" if accepted else "Reject")


def test_an_update_time_in_the_future_is_warned_of_and_so_is_what_it_outranks(market):
    assert "update time in the future" in store(day(tail="A,,,20621103000000,"))[1][0]
    assert "the version updated 2062-11-03T00:00:00+10:00 stays" in store(version(2, 2))[1][0]
