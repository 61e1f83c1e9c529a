"""What a later version of a reading may replace."""

import pytest

from msats.mdm.models import Consumption, IntervalDay
from registry.core.errors import Refused
from tests.support.changes import NEW, apply, datastream, point
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.gateways import explanations, statuses
from tests.support.markets import FACTORY, load_files
from tests.support.messages import meter_data

FINAL = "would replace a final substitute"


def version(hour, quality="A", *spans, count=288):
    return "\n".join([day(tail=f"{quality},,,20261103{hour:02}0000,", count=count), *spans])


def store(*records, minutes=5):
    return load_files({"f.csv": nem12(stream(minutes=minutes), *records)})[1]


def test_half_hourly_data_over_five_minute_actuals_is_stored_with_a_warning(market):
    assert store(version(1, count=48), minutes=30) == store(version(3)) == []
    assert "stays in force" not in str(store(version(2, count=48), minutes=30))
    (warning,) = store(version(4, count=48), minutes=30)
    assert warning.endswith("is 30-minute data, and replaces 5-minute actual readings")
    assert IntervalDay.objects.as_at(None).get().intervals == 48


def test_only_an_actual_or_another_final_substitute_replaces_a_final_one(market):
    store(version(2, "V", "400,1,100,F14,,", "400,101,288,S14,,"))
    for provisional in ("S14", "E52"):
        with pytest.raises(Refused, match=f"line 3: .* {FINAL}"):
            store(version(3, provisional))
    # An earlier version replaces nothing, and the second leaves the final periods final.
    store(version(1, "S14"), version(3, "V", "400,1,100,F15,,", "400,101,288,S15,,"))
    with pytest.raises(Refused, match=FINAL):
        store(version(6, "S14"), version(5, "F14"), version(4))
    store(version(4), version(5, "S14"))
    assert IntervalDay.objects.as_at(None).get().quality == "S14"


def test_the_hub_refuses_only_the_day_that_would_replace_a_final_substitute(gateway):
    store(version(1, "F14"))
    late = version(2, "S14")
    payload = meter_data(nem12(stream(), late, stream(FACTORY), late))
    reply = gateway("METERMDP").send(payload, group="MTRD")
    assert (statuses(reply)[-1], FINAL in explanations(reply)) == ("Partial", True)
    gateway("METERMDP").collect()
    assert sorted(IntervalDay.objects.values_list("quality", flat=True)) == ["F14", "S14"]


def test_an_accumulation_reading_does_not_replace_a_final_substitute_either(market):
    def read(first, until, quality, hour):
        updated = f"20261104{hour:02}0000"
        load_files(
            {"f": nem13(reading(first, until, 9, nmi=NEW, quality=quality, updated=updated))}
        )

    since = {"from_date": "2026-01-01"}
    apply(point(NEW, "BASIC", **since), datastream("11", type="C", **since))
    read("20260701", "20261001", "F62", 1)
    with pytest.raises(Refused, match=FINAL):
        read("20260901", "20261101", "S62", 2)
    read("20261001", "20261101", "S62", 2)
    read("20260701", "20261001", "A", 3)
    read("20260701", "20261001", "S62", 4)
    assert Consumption.objects.count() == 4
