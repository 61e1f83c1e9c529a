"""Readings that could never be settled are refused as they arrive, by every way in."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from msats.mdm.models import Consumption, IntervalDay
from registry.core.errors import Refused
from tests.support import aemo_files
from tests.support.changes import datastream, store_unchecked
from tests.support.files import day, nem12, nem13, reading, stream
from tests.support.gateways import codes, explanations, statuses
from tests.support.markets import FACTORY, SITE, load_files, load_rows, set_clock
from tests.support.messages import meter_data
from tests.support.pages import words
from tests.support.shadows import open_shadow

WHY = "but is settled as energy, so must be in Wh, kWh or MWh"


def test_the_hub_refuses_the_nmi_and_takes_the_others(gateway):
    text = nem12(stream(unit="kvarh"), day(), stream(FACTORY), day())
    mdp = gateway("METERMDP")
    reply = mdp.send(meter_data(text), group="MTRD")
    assert statuses(reply) == ["Accept", "Partial"]
    for answer in (reply, *mdp.collect()):
        assert (codes(answer), answer.xpath("//KeyInfo/text()")) == ([202], [SITE])
        assert f"line 3: {SITE} E1 on 2026-11-02 is in kVArh, {WHY}" in explanations(answer)
    assert IntervalDay.objects.get().nmi == FACTORY


@pytest.mark.parametrize(("unit", "named"), [("kW", "kW"), ("MVAh", "kVAh"), ("pf", "pf")])
def test_a_load_is_refused_whole(market, unit, named):
    with pytest.raises(Refused, match=rf"f\.csv, line 5: {SITE} B1 .* is in {named}, {WHY}"):
        load_files({"f.csv": nem12(stream(), day(), stream(suffix="B1", unit=unit), day())})
    assert not IntervalDay.objects.exists()


def test_an_upload_is_refused(market, admin_client):
    chosen = SimpleUploadedFile("f.csv", nem12(stream(unit="kvarh"), day()).encode())
    page = words(admin_client.post("/admin/market/upload/", {"chosen": [chosen]}))
    assert "f.csv, line 3" in page and WHY in page


def test_an_analysts_files_from_msats_load_without_it(db):
    set_clock("2026-11-20T09:00")
    text = nem12(stream(unit="kvarh"), day(), stream(), day(on="20261101"))
    _, warnings = load_files({"a.xml": aemo_files.snapshot(*aemo_files.point(SITE)), "f.csv": text})
    assert warnings[-1] == f"f.csv, line 3: {SITE} E1 on 2026-11-02 is in kVArh, {WHY}: left out"
    assert IntervalDay.objects.get().unit == "Wh"


def test_an_accumulation_reading_is_refused_if_any_of_its_days_is_settled(market):
    store_unchecked(datastream("11", SITE, type="C", from_date="2026-10-10", to_date="2026-10-10"))

    def store(first, until):
        return load_files({"f.csv": nem13(reading(first, until, 9).replace("kWh", "kVArh"))})

    with pytest.raises(Refused, match=f"line 2: {SITE} 11 from 2026-10-01 to 2026-10-30 .*{WHY}"):
        store("20261001", "20261031")
    store("20261011", "20261031")
    assert Consumption.objects.get().unit == "VArh"


def test_streams_that_are_not_settled_may_be_in_any_unit(market):
    load_rows(datastreams=[f"{SITE},Q1,2026-01-01,,I,A", f"{SITE},E2,2026-01-01,,N,A"])
    records = [
        each for s in ("Q1", "K1", "E2", "E3") for each in (stream(SITE, s, "kVArh"), day("9999"))
    ]
    _, warnings = load_files({"f.csv": nem12(*records)})
    assert IntervalDay.objects.count() == 4
    assert ["no active datastream" in each for each in warnings] == [True, True]


def test_a_stranger_learns_nothing_of_the_datastreams(gateway):
    reply = gateway("RETAILA").send(meter_data(nem12(stream(unit="kvarh"), day())), group="MTRD")
    assert (codes(reply), "energy" in explanations(reply)) == ([1932], False)


def test_a_shadows_files_load_with_warnings(db):
    open_shadow(aemo_files.OWNER)
    records = [stream(unit="kvarh"), day(), stream(suffix="Q1", unit="kvarh"), day()]
    records += [stream("410300004"), day(), stream("41030000041"), day()]
    _, warnings = load_files({"f.csv": nem12(*records)})
    assert sorted(IntervalDay.objects.values_list("nmi", "suffix")) == [(SITE, "E1"), (SITE, "Q1")]
    assert [each for each in warnings if "does not have ten" not in each] == [
        "f.csv, line 7: 410300004 cannot be settled, since an NMI has ten characters: left out",
        "f.csv, line 9: 41030000041 cannot be settled, since an NMI has ten characters: left out",
        f"f.csv, line 3: {SITE} E1 on 2026-11-02 is in kVArh, which is not energy: stored, "
        "but a run will substitute for it",
    ]
